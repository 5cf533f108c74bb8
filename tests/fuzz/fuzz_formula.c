/* A formula's text. What parses prints to text that parses to the same. A design that is accepted
 * is finite, and its recipe gives it again. */
#include "fuzz.h"

#include "base/linear.h"
#include "model/design/design.h"
#include "model/formula/expression.h"

static const char path[] = "formula.csv";

static void write_table(void)
{
    static bool written;
    FILE *file = written ? NULL : fopen(path, "w");
    REQUIRE(written ||
            (file &&
             fputs("y,x,n,a,b,g,h,o,p q\n1,0.5,4,low,u,1,p,yes,3\n0,-1,3,high,v,1,q,no,1\n"
                   "3,2,3,low,v,2,p,no,4\n2,0,7,none,u,2,p,yes,1\n2,1.5,2,high,v,10,q,no,5\n",
                   file) >= 0 &&
             fclose(file) == 0));
    written = true;
}

static void read_design(nv_arena *arena, const char *text, nv_response_kind kind)
{
    natvi_error error = {0};
    nv_buffer keys = {.arena = arena};
    nv_buffer_add(&keys, nv_span_of(nv_format(arena, "data: %s\nformula: '", path)));
    for (; *text; text++)
        nv_buffer_add(&keys, *text == '\'' ? nv_span_of("''") : (nv_span){text, 1});
    nv_buffer_add(&keys, nv_span_of("'"));
    nv_config *config = NULL;
    const nv_likelihood likelihood = {"any", .response = kind};
    nv_log log = {.arena = arena};
    nv_design design, again;
    if (!accepted(arena, nv_config_parse(arena, keys.bytes, "input", &config, &error), &error) ||
        !accepted(
            arena,
            nv_design_read(arena, config, &likelihood, (nv_portion){0}, &log, &design, &error),
            &error))
        return;
    REQUIRE(nv_all_finite(design.rows.count * design.rows.width, design.rows.x));
    nv_table *table = NULL;
    REQUIRE(nv_table_open(arena, path, &table, &error) == NATVI_OK);
    REQUIRE(nv_design_read_new(arena, design.recipe, table, &log, &again, &error) == NATVI_OK);
    REQUIRE(again.hash == design.hash);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    nv_arena arena NV_SCOPED = {0};
    natvi_error error = {0};
    const char *text = nv_text_copy(&arena, nv_span_of(text_of(&arena, data, size)));
    nv_expression *expression = NULL;
    if (!accepted(&arena, nv_expression_parse(&arena, text, &expression, &error), &error))
        return 0;
    const char *printed = nv_expression_text(&arena, expression);
    REQUIRE(nv_expression_parse(&arena, printed, &expression, &error) == NATVI_OK);
    REQUIRE(strcmp(printed, nv_expression_text(&arena, expression)) == 0);
    write_table();
    const nv_response_kind kinds[] = {NV_ANY_NUMBER, NV_RANKED, NV_ZERO_OR_ONE};
    const bool counted = strstr(text, "trials") || strstr(text, "cbind");
    read_design(&arena, text, counted ? NV_SUCCESSES : kinds[size % 3]);
    return 0;
}
