#include "harness.h"

#include "io/config/config.h"
#include "io/text/span.h"

#include <limits.h>
#include <unistd.h>

#define CHECK_REFUSED(call, text) CHECK_FAILS((call), NATVI_BAD_INPUT, (text))

static nv_config *parse(const char *yaml)
{
    nv_config *root = NULL;
    CHECK_OK(nv_config_parse(test_arena, yaml, "jobs/in.yaml", &root, test_error));
    return root;
}

static void check_unreadable(const char *yaml, const char *message)
{
    nv_config *root = NULL;
    CHECK_REFUSED(nv_config_parse(test_arena, yaml, "in.yaml", &root, test_error), message);
}

static const nv_config *section(const nv_config *parent, const char *key)
{
    const nv_config *mapping = NULL;
    CHECK_OK(nv_config_mapping(parent, key, &mapping, test_error));
    return mapping;
}

static const char *emitted(const nv_config *node)
{
    const char *text = NULL;
    CHECK_OK(nv_config_emit(node, &text, test_error));
    return text;
}

static const char *repeated(const char *piece, int count)
{
    nv_buffer text = {.arena = test_arena};
    for (int i = 0; i < count; i++)
        nv_buffer_add(&text, nv_span_of(piece));
    return text.bytes;
}

static void getters_read_values(void)
{
    const nv_config *root = parse("a: 1e6\nb: 1_000\nc: 9007199254740993\nd: -2.5\ne: Yes\n"
                                  "f: 11:30:00\ng: [1, 2.5]\nh: no\n");
    int64_t whole = 0;
    CU_ASSERT(!nv_config_integer(root, "a", 0, 1000000, &whole, test_error) && whole == 1000000);
    CU_ASSERT(!nv_config_integer(root, "b", 1000, 1000, &whole, test_error) && whole == 1000);
    CHECK_OK(nv_config_integer(root, "c", 0, INT64_MAX, &whole, test_error));
    CU_ASSERT_EQUAL(whole, INT64_C(9007199254740993));
    double number = 0;
    CU_ASSERT(!nv_config_number(root, "d", &number, test_error) && number == -2.5);
    CU_ASSERT(!nv_config_duration(root, "f", &number, test_error) && number == 41400);
    bool flag = false;
    CU_ASSERT(!nv_config_flag(root, "e", &flag, test_error) && flag);
    const double *numbers = NULL;
    int64_t count = 0;
    CU_ASSERT(!nv_config_numbers(root, "g", &numbers, &count, test_error) && count == 2 &&
              numbers[1] == 2.5);
    const char *const *texts = NULL;
    CHECK_OK(nv_config_texts(root, "h", &texts, &count, test_error));
    CU_ASSERT(count == 1 && strcmp(texts[0], "no") == 0);
    int choice = 0;
    CHECK_OK(nv_config_choice(root, "h", (const char *[]){"yes", "no", NULL}, &choice, test_error));
    CU_ASSERT_EQUAL(choice, 1);
}

static void absent_keys_keep_their_defaults(void)
{
    const nv_config *root = parse("a: null\nfit:\nb: 'null'\n");
    double number = 7;
    CHECK_OK(nv_config_number(root, "a", &number, test_error));
    CHECK_OK(nv_config_positive(NULL, "a", &number, test_error));
    CU_ASSERT_EQUAL(number, 7);
    CU_ASSERT(!nv_config_has(root, "a") && nv_config_is(root, "b", "null"));
    CU_ASSERT_PTR_NULL(section(root, "fit"));
    CHECK_REFUSED(nv_config_number(root, "fit", &number, test_error), "found nothing");
    CHECK_REFUSED(nv_config_require(parse("# nothing\n"), "model", test_error),
                  "in.yaml:1: model: this key is required");
}

static void mistakes_name_the_line_and_key(void)
{
    const nv_config *fit = section(
        parse("\nfit:\n  smaples: 2.5\n  step: 0,5\n  x: [1, a]\n  y: -1\n  z: 1e999\n"), "fit");
    int64_t whole = 0;
    double number = 0;
    const double *numbers = NULL;
    int choice = 0;
    const nv_config *inner = NULL;
    CHECK_REFUSED(nv_config_allow(fit, (const char *[]){"step", "samples", NULL}, test_error),
                  "jobs/in.yaml:3: fit.smaples: unknown key; did you mean 'samples'?");
    CHECK_REFUSED(nv_config_integer(fit, "smaples", 1, 9, &whole, test_error), "from 1 to 9");
    CHECK_REFUSED(nv_config_integer(fit, "y", 1, 9, &whole, test_error), "found '-1'");
    CHECK_REFUSED(nv_config_number(fit, "step", &number, test_error), "without commas");
    CHECK_REFUSED(nv_config_numbers(fit, "x", &numbers, &whole, test_error),
                  ":5: fit.x: expected a number");
    CHECK_REFUSED(nv_config_positive(fit, "y", &number, test_error), "positive");
    CHECK_REFUSED(nv_config_number(fit, "z", &number, test_error), "finite");
    CHECK_REFUSED(nv_config_duration(fit, "smaples", &number, test_error), "units");
    CHECK_REFUSED(nv_config_mapping(fit, "y", &inner, test_error), "key: value");
    CHECK_REFUSED(
        nv_config_choice(fit, "y", (const char *[]){"up", "down", NULL}, &choice, test_error),
        "choose from up, down");
    CHECK_REFUSED(NV_REJECT(fit, "rank", test_error, "why"), "in.yaml:2: fit.rank: why");
}

static void syntax_errors_give_a_remedy(void)
{
    check_unreadable("a: 1\nb: 2\na: 3\n", "in.yaml:3: the key 'a' is repeated from line 1");
    check_unreadable("a:\n\tb: 1\n", "does not allow tabs");
    check_unreadable("a:\n  b: 1\n\tc: 1\n", "does not allow tabs");
    check_unreadable("a: 1\nb: 'x\nc: 1\n", "in.yaml:2:");
    check_unreadable("a: \"C:\\data\"\n", "single quotes");
    check_unreadable("a: [beta[x], tau]\n", "['beta[age]']");
    check_unreadable("a:\n  b: 1\n   c: 2\n", "line up the keys");
    check_unreadable("a: 1\nb:2\nc: 3\n", "space after the colon");
    check_unreadable("a: 1\nb: \x01\n", "in.yaml:2:");
    check_unreadable("a = 1\n", "`key: value` lines");
    check_unreadable("a: {{x}}\n", "template");
    check_unreadable("a: !include b\n", "tags");
    check_unreadable("a: \"\\0\"\n", "\\0");
    check_unreadable("a: 1\n---\nb: 2\n", "second document");
    nv_config *root = NULL;
    CHECK_REFUSED(nv_config_load(test_arena, test_path("none"), &root, test_error), "No such file");
    CHECK_REFUSED(nv_config_load(test_arena, test_path(""), &root, test_error), "directory");
}

static void files_as_people_save_them(void)
{
    static const char *const forms[] = {
        "\xEF\xBB\xBFm:\r\n  k: é\r\n", "m:\r  k: \xE9\r", "---\nm:\n\t\n\t# note\n  k:\té\n---\n",
        "m:\n\u00A0\u00A0k:\u00A0é\u00A0\n", "{\"m\": {\"k\": \"\\u00e9\"}}"};
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        nv_config *root = NULL;
        CHECK_OK(nv_config_load(test_arena, test_file("in.yaml", forms[i]), &root, test_error));
        CU_ASSERT(nv_config_is(section(root, "m"), "k", "é"));
    }
}

static void calls_survive_flow_style(void)
{
    CU_ASSERT_STRING_EQUAL(emitted(parse("p: {a: normal(0, 10), b: t(3,0, 0), c: [f(1, 2), 3]}")),
                           "p:\n  a: normal(0, 10)\n  b: t(3,0, 0)\n  c: ['f(1, 2)', 3]\n");
    check_unreadable("p: {a: normal(0, 10}", "lacks a ')'");
    check_unreadable("p: {a: normal(0, b: 2}", "lacks a ')'");
}

static void aliases_and_limits(void)
{
    CU_ASSERT_STRING_EQUAL(emitted(parse("a: &x {b: [1]}\nc: *x\n")),
                           "a:\n  b: [1]\nc:\n  b: [1]\n");
    check_unreadable("a: &x [*x]\n", "inside its own anchor");
    check_unreadable("a: *.csv\n", "quote");
    const char *doubling = "k0: &k0 [x, x]\n";
    const char *keys = "";
    for (int i = 1; i <= 25; i++)
        doubling =
            nv_format(test_arena, "%sk%d: &k%d [*k%d, *k%d]\n", doubling, i, i, i - 1, i - 1);
    check_unreadable(doubling, "aliases may copy");
    for (int i = 0; i <= 1000; i++)
        keys = nv_format(test_arena, "%sk%d:\n", keys, i);
    check_unreadable(keys, "in.yaml:1001: over the limit of 1000 keys");
    check_unreadable(nv_format(test_arena, "a: %s", repeated("[", 100000)), "32 levels");
    CHECK_REFUSED(
        nv_config_set(parse(""), nv_format(test_arena, "%sa=1", repeated("a.", 40)), test_error),
        "32 levels");
}

static void set_overrides_keys(void)
{
    nv_config *root = parse("a: 1\nfit:\nb: {c: 2, d: 3}\n");
    static const char *const changes[] = {"a=[4, 5]", "fit.init.mean = 0", "b.c=null", "x.y=null",
                                          "e={f: a=b}"};
    for (size_t i = 0; i < sizeof changes / sizeof *changes; i++)
        CHECK_OK(nv_config_set(root, changes[i], test_error));
    const char *expected = "a: [4, 5]\nfit:\n  init:\n    mean: 0\nb:\n  d: 3\ne:\n  f: a=b\n";
    CU_ASSERT_STRING_EQUAL(emitted(root), expected);
    CHECK_REFUSED(nv_config_set(root, "a", test_error), "KEY=VALUE");
    CHECK_REFUSED(nv_config_set(root, "a=", test_error), "give a value");
    CHECK_REFUSED(nv_config_set(root, "b..c=1", test_error), "a key is empty");
    CHECK_REFUSED(nv_config_set(root, "a.b=1", test_error), "holds a value");
    CHECK_REFUSED(nv_config_set(root, "z.a=[1", test_error), "--set z.a=[1: not valid YAML");
    CU_ASSERT_STRING_EQUAL(emitted(root), expected);
    CHECK_REFUSED(NV_REJECT(root, "a", test_error, "why"), "--set a=[4, 5]: a: why");
}

static void paths_follow_their_origin(void)
{
    nv_config *root = parse("a: d.h5:/g\nb: /d.csv\n");
    CHECK_OK(nv_config_set(root, "c=e.csv", test_error));
    const char *path = "";
    CU_ASSERT(!nv_config_path(root, "a", &path, test_error) && !strcmp(path, "jobs/d.h5:/g"));
    CU_ASSERT(!nv_config_path(root, "b", &path, test_error) && !strcmp(path, "/d.csv"));
    CU_ASSERT(!nv_config_path(root, "c", &path, test_error) && !strcmp(path, "e.csv"));
    char folder[PATH_MAX];
    CU_ASSERT_PTR_NOT_NULL_FATAL(getcwd(folder, sizeof folder));
    CU_ASSERT(
        nv_config_is(parse(emitted(root)), "a", nv_format(test_arena, "%s/jobs/d.h5:/g", folder)));
}

static void any_text_reads_back(void)
{
    /* Each as it is written between double quotes, and as it is. */
    static const char *const texts[][2] = {{"", ""},
                                           {"null", "null"},
                                           {" a: b #c ", " a: b #c "},
                                           {"f(", "f("},
                                           {"*a", "*a"},
                                           {"a\\n\\tb\\r", "a\n\tb\r"},
                                           {"'\\\"\\\\", "'\"\\"},
                                           {"\\_\\N\\L\\uFEFF", "\u00A0\xC2\x85\u2028\uFEFF"},
                                           {"<script>\\x1A", "<script>\x1A"},
                                           {"---", "---"}};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        const char *written = texts[i][0];
        const nv_config *back =
            parse(emitted(parse(nv_format(test_arena, "\"%s\": [\"%s\", x]", written, written))));
        const char *const *items = NULL;
        int64_t count = 0;
        CHECK_OK(nv_config_texts(back, texts[i][1], &items, &count, test_error));
        CU_ASSERT(count == 2 && strcmp(items[0], texts[i][1]) == 0);
    }
}

static void emitting_twice_changes_nothing(void)
{
    const char *first = emitted(parse("a: [1e3?, \"5\", ~x]\n"));
    CU_ASSERT_STRING_EQUAL(first, "a: ['1e3?', '5', ~x]\n");
    CU_ASSERT_STRING_EQUAL(emitted(parse(first)), first);
}

int main(void)
{
    return run_suite("config", (const test_case[]){TEST(getters_read_values),
                                                   TEST(absent_keys_keep_their_defaults),
                                                   TEST(mistakes_name_the_line_and_key),
                                                   TEST(syntax_errors_give_a_remedy),
                                                   TEST(files_as_people_save_them),
                                                   TEST(calls_survive_flow_style),
                                                   TEST(aliases_and_limits),
                                                   TEST(set_overrides_keys),
                                                   TEST(paths_follow_their_origin),
                                                   TEST(any_text_reads_back),
                                                   TEST(emitting_twice_changes_nothing),
                                                   {0}});
}
