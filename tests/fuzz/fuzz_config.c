/* An input file, and after each zero byte a --set. Every getter must cope with the keys a and b at
 * every level, and the tree must read back from its own YAML. */
#include "fuzz.h"

#include "io/config/config.h"

static const char *const keys[] = {"a", "b", NULL};

static void get_all(nv_arena *arena, const nv_config *parent, const char *key)
{
    natvi_error error = {0};
    const char *text = "";
    const char *const *texts = NULL;
    const double *numbers = NULL;
    double number = 0;
    int64_t whole = 0;
    int choice = 0;
    bool flag = false;
    accepted(arena, nv_config_allow(parent, keys, &error), &error);
    accepted(arena, nv_config_require(parent, key, &error), &error);
    accepted(arena, nv_config_text(parent, key, &text, &error), &error);
    REQUIRE(is_utf8(arena, text));
    accepted(arena, nv_config_path(parent, key, &text, &error), &error);
    accepted(arena, nv_config_flag(parent, key, &flag, &error), &error);
    accepted(arena, nv_config_choice(parent, key, keys, &choice, &error), &error);
    accepted(arena, nv_config_integer(parent, key, -9, INT64_MAX, &whole, &error), &error);
    accepted(arena, nv_config_positive(parent, key, &number, &error), &error);
    accepted(arena, nv_config_duration(parent, key, &number, &error), &error);
    accepted(arena, nv_config_numbers(parent, key, &numbers, &whole, &error), &error);
    accepted(arena, nv_config_texts(parent, key, &texts, &whole, &error), &error);
    const nv_config *mapping = NULL;
    if (accepted(arena, nv_config_mapping(parent, key, &mapping, &error), &error) && mapping)
        for (const char *const *inner = keys; *inner; inner++)
            get_all(arena, mapping, *inner);
}

static void read_back(nv_arena *arena, const nv_config *root)
{
    natvi_error error = {0};
    const char *first = NULL;
    const char *second = NULL;
    nv_config *again = NULL;
    REQUIRE(nv_config_emit(root, &first, &error) == NATVI_OK);
    REQUIRE(nv_config_parse(arena, first, "again.yaml", &again, &error) == NATVI_OK);
    REQUIRE(nv_config_emit(again, &second, &error) == NATVI_OK);
    REQUIRE(strcmp(first, second) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    nv_arena arena = {0};
    natvi_error error = {0};
    const char *text = text_of(&arena, data, size);
    nv_config *root = NULL;
    if (accepted(&arena, nv_config_parse(&arena, text, "in.yaml", &root, &error), &error)) {
        for (size_t at = strlen(text) + 1; at < size; at += strlen(text + at) + 1)
            accepted(&arena, nv_config_set(root, text + at, &error), &error);
        for (const char *const *key = keys; *key; key++)
            get_all(&arena, root, *key);
        read_back(&arena, root);
    }
    nv_arena_release(&arena);
    return 0;
}
