/* Users' models: what is declared, what is refused, and the transform against closed forms. The
 * derivatives are in test_conformance.c. */
#include "examples.h"

#include "model/external/callbacks.h"
#include "model/scalar.h"

#include <natvi/model.h>

#include <stdlib.h>

#define PLUGIN "kind: plugin, library: '" TEST_LIBRARIES "/regression.so', "
#define STAN "kind: stan, library: '" TEST_LIBRARIES "/stan.so', "

static double flat(natvi_call *call, const double *x)
{
    (void)call;
    (void)x;
    return 0;
}

static void no_product(natvi_call *call, const double *x, const double *vector, double *product)
{
    (void)x;
    (void)vector;
    product[0] = natvi_fail(call, "no products today");
}

static double flat_gradient(natvi_call *call, const double *x, double *gradient)
{
    return gradient[0] = flat(call, x);
}

static natvi_status try_host(natvi_model user, nv_model **model)
{
    nv_config *root = NULL;
    const nv_config *mapping = NULL;
    NV_TRY(nv_config_parse(test_arena, "model: {kind: host}", "text", &root, test_error));
    NV_TRY(nv_config_mapping(root, "model", &mapping, test_error));
    nv_config_attach(root, &user);
    return nv_model_create(test_arena, mapping, NULL, model, test_error);
}

static nv_model *make_host(natvi_model user)
{
    nv_model *model = NULL;
    CHECK_OK(try_host(user, &model));
    if (!model)
        abort();
    return model;
}

static natvi_model with_variable(const natvi_variable *variable)
{
    return (natvi_model){1, .variables = variable, .variable_count = 1, .log_density = flat};
}

/* Compiled plugins rely on these. */
static void version_one_keeps_its_places(void)
{
    if (sizeof(void *) != 8)
        return;
    const size_t places[][2] = {
        {offsetof(natvi_model, dimension), 8},     {offsetof(natvi_model, variable_count), 24},
        {offsetof(natvi_model, log_density), 32},  {offsetof(natvi_model, batch), 64},
        {offsetof(natvi_model, data), 88},         {offsetof(natvi_model, start), 104},
        {offsetof(natvi_model, fingerprint), 128}, {offsetof(natvi_variable, flags), 56},
        {offsetof(natvi_variable, upper), 72},     {offsetof(natvi_variable, labels), 80},
        {offsetof(natvi_call, row_weight), 24},    {offsetof(natvi_call, message), 36},
        {sizeof(natvi_call){0}.message, 500},      {offsetof(natvi_options, file), 24}};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++)
        CU_ASSERT_EQUAL(places[i][0], places[i][1]);
}

static void inconsistent_models_are_refused(void)
{
    const natvi_variable twins[] = {{.name = "a"}, {.name = "a"}};
    const struct {
        natvi_model user;
        const char *text;
    } cases[] = {
        {{0, 1, .log_density = flat}, "set .version"},
        {{NATVI_MODEL_VERSION + 1, 1, .log_density = flat}, "upgrade natvi"},
        {{1, .dimension = 1}, "no log_density"},
        {{1, .log_density = flat}, "no parameters"},
        {{1, 1, .log_density = flat, .hessian_product = no_product}, "needs a gradient"},
        {{1, 1, .log_density = flat, .rows = -1}, "rows must be"},
        {{2, 2, .log_density = flat, .coupling_count = 1}, "coupling_count is 1"},
        {{2, 2, .log_density = flat, .couplings = (int64_t[]){1, 2}, 1}, "couplings[1] is 2"},
        {{1, 1, twins, .log_density = flat}, "variable_count is 0"},
        {{1, 3, twins, 1, .log_density = flat}, "dimension is 3, but its variables have 1"},
        {{1, 0, twins, 2, .log_density = flat}, "two variables named 'a'"},
        {{1, 1, .log_density = flat, .start_scale = (double[]){0}}, "start_scale for x[1]"}};
    nv_model *model = NULL;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK_FAILS(try_host(cases[i].user, &model), NATVI_BAD_INPUT, cases[i].text);
}

static void inconsistent_variables_are_refused(void)
{
    const char *const labels[] = {"same", "same", NULL};
    const struct {
        natvi_variable variable;
        const char *text;
    } cases[] = {{{.shape = {1}}, "has no name"},
                 {{"a", .shape = {0, 2}}, "length 0 or less"},
                 {{"a", .shape = {-1}}, "length 0 or less"},
                 {{"a", .shape = {INT32_MAX, INT64_MAX}}, "takes the model past"},
                 {{"a", .upper = 1}, "without its flag"},
                 {{"a", .flags = 32}, "flags other than"},
                 {{"a", .flags = NATVI_LOWER + NATVI_UPPER}, "below its upper bound"},
                 {{"a", .flags = NATVI_LOWER, .lower = NAN}, "below its upper bound"},
                 {{"a", {0}, NATVI_LOWER + NATVI_UPPER, -1e308, .upper = 1e308}, "too far apart"},
                 {{"a", .labels = labels}, "only a vector"},
                 {{"a", {2}, .labels = labels}, "'same' twice"},
                 {{"a", {2}, .labels = labels + 1}, "no label for element 2"}};
    nv_model *model = NULL;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK_FAILS(try_host(with_variable(&cases[i].variable), &model), NATVI_BAD_INPUT,
                    cases[i].text);
}

static void a_flat_density_leaves_the_jacobian(void)
{
    for (uint64_t flags = 1; flags <= 3; flags++) {
        const natvi_variable variable = {
            "a", {2}, flags, flags == NATVI_UPPER ? 0 : -3, .upper = flags == NATVI_LOWER ? 0 : 4};
        natvi_model user = with_variable(&variable);
        user.start = (double[]){-1, 3.5};
        nv_model *model = make_host(user);
        const double *start = natural_point(&model->layout, model->start_mean);
        CHECK_CLOSE(start[0], -1, 1e-14);
        CHECK_CLOSE(start[1], 3.5, 1e-14);
        /* The slopes may be negative, but their product is not. */
        double slopes = 1;
        for (int k = 0; k < 2; k++) {
            double moved[] = {model->start_mean[0], model->start_mean[1]};
            moved[k] += 1e-7;
            slopes *= (natural_point(&model->layout, moved)[k] - start[k]) / 1e-7;
        }
        CHECK_CLOSE(value_at(model, model->start_mean), -log(slopes), 1e-6);
        user.start = (double[]){-3, 4};
        CHECK_FAILS(try_host(user, &model), NATVI_BAD_INPUT, "strictly inside its bounds");
    }
}

static void rounding_never_reaches_a_bound(void)
{
    for (int side = -1; side <= 1; side += 2) {
        const double x = nv_bind(1, 2, side * 800).x;
        CU_ASSERT(x > 1 && x < 2);
    }
    CU_ASSERT(nv_bind(1000, INFINITY, -50).x > 1000);
    CU_ASSERT(nv_bind(-INFINITY, 1000, -50).x < 1000);
}

static void elements_are_named_and_found(void)
{
    const nv_layout *layout = &make_model(PLUGIN)->layout;
    const char *const names[] = {"free[left]", "free[right]", "above",     "below[1]",
                                 "below[2]",   "grid[1,1]",   "grid[1,2]", "grid[1,3]",
                                 "grid[2,1]",  "grid[2,2]",   "grid[2,3]"};
    int64_t first = 0;
    int64_t count = 0;
    for (int k = 0; k < 11; k++) {
        char name[20];
        nv_layout_name(layout, k, name, sizeof name);
        CU_ASSERT_STRING_EQUAL(name, names[k]);
        CU_ASSERT(nv_layout_find(layout, name, &first, &count) && first == k && count == 1);
    }
    const char *const absent[] = {"grid[3,1]", "grid[1]", "grid[1,1,1]", "grid[1,]", "grid[]"};
    for (int k = 0; k < 5; k++)
        CU_ASSERT_FALSE(nv_layout_find(layout, absent[k], &first, &count));
    CU_ASSERT(layout->variables[3].local && !layout->variables[2].local);
}

static void libraries_and_options_are_checked(void)
{
    test_file("text.so", "not a library");
    CHECK_REFUSED("kind: plugin", "library");
    CHECK_REFUSED("kind: plugin, library: absent.so", "build the library");
    CHECK_REFUSED("kind: plugin, library: .", "not a regular file");
    CHECK_REFUSED("kind: plugin, library: text.so", "must be a shared library");
    CHECK_REFUSED("kind: plugin, library: '" TEST_LIBRARIES "/stan1.so'", "no symbol natvi_plugin");
    CHECK_REFUSED("kind: plugin, library: '" TEST_LIBRARIES "/stan.so'", "write kind: stan");
    CHECK_REFUSED("kind: stan, library: '" TEST_LIBRARIES "/regression.so'", "write kind: plugin");
    CHECK_REFUSED("kind: stan, library: '" TEST_LIBRARIES "/stan1.so'", "BridgeStan 1.x");
    CHECK_REFUSED("kind: host", "model.kind");
    CHECK_REFUSED(PLUGIN "options: {bach: 1}", "batch");
    CHECK_REFUSED(PLUGIN "options: {batch: often}", "model.options.batch");
    CHECK_REFUSED(PLUGIN "options: {notes: absent.txt}", "cannot open");
    CHECK_REFUSED(PLUGIN "options: 3", "model.options");
    CHECK_REFUSED(STAN, "variable does not exist; variable name=y");
    CHECK_REFUSED(STAN "data: absent.json", "absent.json");
}

static void hashes_follow_contents(void)
{
    test_file("a.txt", "one");
    test_file("b.txt", "one");
    test_file("c.txt", "two");
    const nv_model *base = make_model(PLUGIN "options: {notes: a.txt, calls: 1000, batch: 1}");
    const nv_model *same = make_model(PLUGIN "options: {batch: 1, calls: 1e3, notes: b.txt}");
    const nv_model *other = make_model(PLUGIN "options: {notes: c.txt, calls: 999, batch: 1}");
    CU_ASSERT(base->data_hash == same->data_hash && base->settings_hash == same->settings_hash);
    CU_ASSERT(base->data_hash != other->data_hash && base->settings_hash != other->settings_hash);
    test_file("plain.json", "{\"y\": 0}\n");
    test_file("saved.txt", "\xEF\xBB\xBF{\"y\": 0}\r\n");
    CU_ASSERT(make_model(STAN "data: plain.json")->data_hash ==
              make_model(STAN "data: saved.txt")->data_hash);
}

static void failures_carry_their_message(void)
{
    double values[3];
    double slope = 0;
    const double one = 1;
    const nv_batch three = {3, test_normals(33, 1), .values = values};
    CHECK_FAILS(nv_model_evaluate(make_model(PLUGIN "options: {calls: 2}"), &three, test_error),
                NATVI_NUMERICAL_FAILURE, "the model failed: the licence ran out");

    nv_model *model =
        make_host((natvi_model){1, 1, .log_density = flat, flat_gradient, no_product});
    CHECK_OK(nv_model_reserve(model, 1, test_error));
    const nv_batch weighted = {1, &one, values, &slope, .hessian_weights = &one};
    CHECK_OK(nv_model_evaluate(model, &weighted, test_error));
    model->hessian.apply(model->hessian.context, 1, &one, &slope);
    CHECK_FAILS(nv_model_evaluate(model, &weighted, test_error), NATVI_NUMERICAL_FAILURE,
                "no products today");

    char line[12];
    nv_tidy_message("\n a\t\xFF b \xC3\xA9\xC3\xA9\xC3\xA9\xC3\xA9\xC3", line, sizeof line);
    CU_ASSERT_STRING_EQUAL(line, "a b \xC3\xA9\xC3\xA9");
}

static void stan_names_become_shapes(void)
{
    const char *names = "a,ab.1,c.1.1.1,c.2.1.1,c.1.1.2,c.2.1.2,t:1,t:2.1,z.1.real,z.1.imag";
    const char *const expected[] = {"a",        "ab[1]", "c[1,1,1]", "c[2,1,1]",  "c[1,1,2]",
                                    "c[2,1,2]", "t[1]",  "t[2.1]",   "z[1.real]", "z[1.imag]"};
    nv_layout layout;
    int64_t places[10];
    CHECK_OK(nv_stan_variables(test_arena, names, 10, &layout, places, test_error));
    for (int i = 0; i < 10; i++) {
        char name[20];
        nv_layout_name(&layout, places[i], name, sizeof name);
        CU_ASSERT_STRING_EQUAL(name, expected[i]);
    }
    CHECK_FAILS(nv_stan_variables(test_arena, names, 9, &layout, NULL, test_error), NATVI_BAD_INPUT,
                "10 names for 9 values");
}

int main(void)
{
    const test_case tests[] = {TEST(version_one_keeps_its_places),
                               TEST(inconsistent_models_are_refused),
                               TEST(inconsistent_variables_are_refused),
                               TEST(a_flat_density_leaves_the_jacobian),
                               TEST(rounding_never_reaches_a_bound),
                               TEST(elements_are_named_and_found),
                               TEST(libraries_and_options_are_checked),
                               TEST(hashes_follow_contents),
                               TEST(failures_carry_their_message),
                               TEST(stan_names_become_shapes),
                               {0}};
    return run_suite("users' models", tests);
}
