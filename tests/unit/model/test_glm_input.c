/* What a regression makes of its keys and its table. */
#include "examples.h"

#include <math.h>
#include <string.h>

#define GLM "kind: glm, data: data.csv, response: y, "
#define GAUSSIAN GLM "likelihood: gaussian, "

static const char *names_of(const nv_model *model)
{
    const char *names = "";
    for (int64_t k = 0; k < model->layout.dimension; k++) {
        char name[100];
        nv_layout_name(&model->layout, k, name, sizeof name);
        names = nv_format(test_arena, "%s%s%s", names, k ? " " : "", name);
    }
    return names;
}

static bool noted(const nv_log *log, const char *text)
{
    for (const nv_remark *remark = log->first; remark; remark = remark->next)
        if (strstr(remark->text, text))
            return true;
    return false;
}

static void parameters_are_named_after_the_table(void)
{
    test_file("data.csv", "x,y,colour,ward,time\n1,2,red,b,0\n2,3,blue,a,1\n4,1,green,b,0\n"
                          "3,0,red,a,1\n");
    nv_log notes = {.arena = test_arena};
    nv_model *model = NULL;
    CHECK_OK(try_model(GAUSSIAN "group: ward, offset: time", &notes, &model));
    CU_ASSERT_STRING_EQUAL(names_of(model), "intercept beta[x] beta[colour=green] beta[colour=red] "
                                            "sigma tau u[a] u[b]");
    CU_ASSERT(noted(&notes, "'colour' is text") && noted(&notes, "baseline 'blue'"));
    CU_ASSERT(model->layout.variables[4].local && !model->layout.variables[1].local);
    CU_ASSERT_STRING_EQUAL(names_of(make_model(GLM "likelihood: neg-binomial, predictors: []")),
                           "intercept phi");
    CU_ASSERT_STRING_EQUAL(
        names_of(make_model(GLM "likelihood: poisson, predictors: [time, x], intercept: false")),
        "beta[time] beta[x]");
}

static void text_predictors_are_indicators(void)
{
    test_file("data.csv", "y,c,green,red\n2,red,0,1\n3,blue,0,0\n1,green,1,0\n0,red,0,1\n");
    const double w[] = {0.5, -1, 2, 0.1};
    CHECK_CLOSE(value_at(make_model(GAUSSIAN "predictors: [c]"), w),
                value_at(make_model(GAUSSIAN "predictors: [green, red]"), w), 1e-15);
}

static void missing_values_are_refused_or_dropped(void)
{
    test_file("data.csv", "y,x,unused\n1,2,NA\n3,5,1\n4,4,1\n");
    const nv_model *clean = make_model(GAUSSIAN "predictors: [x]");
    test_file("data.csv", "y,x,unused\n1,2,NA\n2,NA,1\n3,5,1\nNA,1,1\n4,4,1\n");
    CHECK_REFUSED(GAUSSIAN "predictors: [x]", "data.csv:5");
    CHECK_REFUSED(GAUSSIAN "predictors: [x]", "set `missing: drop`");
    nv_log notes = {.arena = test_arena};
    nv_model *model = NULL;
    CHECK_OK(try_model(GAUSSIAN "predictors: [x], missing: drop", &notes, &model));
    CU_ASSERT(noted(&notes, "dropped 2 of 5 rows"));
    CU_ASSERT(model->rows == 3 && model->data_hash == clean->data_hash);
    test_file("data.csv", "y,x\n1,NA\nNA,2\n");
    CHECK_REFUSED(GAUSSIAN "missing: drop", "row");
}

static void a_column_of_notes_is_pointed_out(void)
{
    test_file("data.csv", "y,x,notes\n1,2,\n2,NA,\n3,5,late\n2,1,\n4,4,ill\n");
    CHECK_REFUSED(GAUSSIAN, "model.predictors");
    CHECK_REFUSED(GAUSSIAN "predictors: [notes]", "is missing");
    CU_ASSERT_PTR_NULL(strstr(test_error->message, "model.predictors"));
    nv_log notes = {.arena = test_arena};
    CHECK_OK(try_model(GAUSSIAN "missing: drop", &notes, &(nv_model *){NULL}));
    CU_ASSERT(noted(&notes, "most gaps is 'notes'") && notes.first->kind == NATVI_EVENT_WARNING);
}

/* In other units, y' = 100 y + 7 and x' = x / 1000, only the Jacobian of the change differs. */
static void default_priors_are_noted_and_follow_the_units(void)
{
    test_file("data.csv", "y,x\n1,2\n3,5\n4,4\n2,1\n");
    nv_log notes = {.arena = test_arena};
    nv_model *model = NULL;
    CHECK_OK(try_model(GAUSSIAN "prior: {}", &notes, &model));
    CU_ASSERT(noted(&notes, "default prior for intercept: normal(2.5, 6.21)"));
    CU_ASSERT(noted(&notes, "default prior for coefficients: normal(0, 3.23 /"));
    CU_ASSERT(noted(&notes, "default prior for sigma: exponential(0.775)"));
    test_file("data.csv", "y,x\n107,0.002\n307,0.005\n407,0.004\n207,0.001\n");
    CHECK_CLOSE(value_at(make_model(GAUSSIAN "prior: {}"), (double[]){57, 3e4, log(100)}),
                value_at(model, (double[]){0.5, 0.3, 0}) + 5 * log(100) + log(1e5), 1e-12);
    notes = (nv_log){.arena = test_arena};
    CHECK_OK(try_model(GAUSSIAN "prior: flat", &notes, &model));
    CU_ASSERT_PTR_NULL(notes.first);
}

static void hashes_follow_the_density_and_not_the_file(void)
{
    test_file("data.csv", "y,x\n1,2\n0,5\n1,0\n");
    const nv_model *model = make_model(GLM "likelihood: poisson, prior: 'cauchy(0, 2)'");
    const nv_model *other = make_model(GLM "likelihood: bernoulli, prior: 'cauchy(0, 2)'");
    CU_ASSERT(other->data_hash == model->data_hash && other->settings_hash != model->settings_hash);
    other = make_model(GLM "likelihood: poisson, prior: 'cauchy(0, 3)'");
    CU_ASSERT(other->settings_hash != model->settings_hash);
    test_file("data.csv", "X;Y\r\n2,0;1\r\n5,0;0\r\n-0,0;1\r\n");
    other = make_model(GLM "likelihood: poisson, prior: 'student-t(1, 0, 2.0)'");
    CU_ASSERT(other->data_hash == model->data_hash && other->settings_hash == model->settings_hash);
    test_file("data.csv", "y,x\n1,2\n0,5\n1,1\n");
    CU_ASSERT(make_model(GLM "likelihood: poisson")->data_hash != model->data_hash);
}

static void a_response_out_of_range_names_its_row(void)
{
    test_file("data.csv", "y,x\n1,1\n2,1\n2.5,1\n");
    CHECK_REFUSED(GLM "likelihood: bernoulli", "data.csv:3");
    CHECK_REFUSED(GLM "likelihood: bernoulli", "0 or 1, not 2");
    CHECK_REFUSED(GLM "likelihood: poisson", "data.csv:4");
    test_file("data.csv", "y,g\n1,2\n-1,1\n");
    CHECK_REFUSED(GLM "likelihood: neg-binomial, group: g", "data.csv:3");
    test_file("data.csv", "y,x\n1,2\n1,1e200\n");
    CHECK_REFUSED(GLM "likelihood: gaussian", "rescale");
}

static void bad_keys_are_refused(void)
{
    test_file("data.csv", "y,weight\n1,2\n0,5\n");
    CHECK_REFUSED("data: data.csv", "kind");
    CHECK_REFUSED("kind: gml", "glm");
    CHECK_REFUSED("kind: glm, data: data.csv, response: y", "likelihood");
    CHECK_REFUSED("kind: glm, data: data.csv, likelihood: poisson", "response");
    CHECK_REFUSED("kind: glm, data: absent.csv, likelihood: poisson, response: y", "absent.csv");
    CHECK_REFUSED(GAUSSIAN "predictor: [weight]", "predictors");
    CHECK_REFUSED(GAUSSIAN "predictors: [wieght]", "'weight'");
    CHECK_REFUSED(GAUSSIAN "predictors: [weight, weight]", "repeated");
    CHECK_REFUSED(GAUSSIAN "predictors: [y]", "the response");
    CHECK_REFUSED(GAUSSIAN "group: y", "the response");
    CHECK_REFUSED(GLM "likelihood: poisson, predictors: [], intercept: false", "no parameters");
}

static void bad_priors_are_refused(void)
{
    test_file("data.csv", "y,x\n1,2\n0,5\n");
    CHECK_REFUSED(GAUSSIAN "prior: {phi: flat}", "only the neg-binomial");
    CHECK_REFUSED(GAUSSIAN "prior: {tau: flat}", "no `group`");
    CHECK_REFUSED(GAUSSIAN "intercept: false, prior: {intercept: flat}", "prior.intercept");
    CHECK_REFUSED(GAUSSIAN "prior: {coeficients: flat}", "coefficients");
    CHECK_REFUSED(GAUSSIAN "prior: exponential(1)", "can be negative");
    CHECK_REFUSED(GAUSSIAN "prior: {sigma: 'normal(0, -1)'}", "prior.sigma");
    CHECK_REFUSED(GAUSSIAN "prior: [flat, flat]", "prior");
}

static void a_column_of_identifiers_is_not_expanded(void)
{
    const char *table = "y,name\n";
    for (int i = 0; i < 1001; i++)
        table = nv_format(test_arena, "%s%d,person%d\n", table, i % 2, i);
    test_file("data.csv", table);
    CHECK_REFUSED(GLM "likelihood: bernoulli", "'name' has 1001 levels");
}

static bool remarks_on(const char *table, const char *keys, const char *text)
{
    test_file("data.csv", table);
    nv_log log = {.arena = test_arena};
    nv_model *model = NULL;
    CHECK_OK(try_model(nv_format(test_arena, GAUSSIAN "%s", keys), &log, &model));
    return noted(&log, text);
}

static bool look_alike(const char *a, const char *b)
{
    return remarks_on(nv_format(test_arena, "y,g\n1,%s\n2,%s\n4,%s\n", a, a, b), "group: g",
                      "look alike");
}

static void labels_that_look_alike_are_pointed_out(void)
{
    static const char *const alike[][2] = {{"ctl", "Ctl"},
                                           {"ctl", "ctl."},
                                           {"New York", "new  york"},
                                           {"site_1", "Site 1"},
                                           {"caf\u00E9", "cafe\u0301"},
                                           {"\u010Cech", "C\u030Cech"},
                                           {"1.1", "1.10"},
                                           {"1", "1.000"}};
    static const char *const unlike[][2] = {{"A+", "A-"},  {"A", "A-"},         {"1", "-1"},
                                            {"1.1", "11"}, {"s1.12", "s11.2"},  {"1", "10"},
                                            {"1", "1.0"},  {"\u6771", "\u897F"}};
    for (size_t i = 0; i < sizeof alike / sizeof *alike; i++)
        CU_ASSERT(look_alike(alike[i][0], alike[i][1]));
    for (size_t i = 0; i < sizeof unlike / sizeof *unlike; i++)
        CU_ASSERT(!look_alike(unlike[i][0], unlike[i][1]));
    const char *table = "y,arm\nNA,low\n1,ctl\n2,ctl\n4,Ctl\n3,low\n";
    CU_ASSERT(remarks_on(table, "missing: drop",
                         "csv:5: column arm: 'Ctl' (1 of the rows) and 'ctl' (2)"));
    CU_ASSERT(remarks_on(table, "missing: drop", "csv:5: column arm: the baseline 'Ctl' has only"));
    CU_ASSERT(!remarks_on("y,arm\n1,\033[2Ja\n2,b\n3,b\n", "predictors: [arm]", "\033"));
    CU_ASSERT(!remarks_on(table, "missing: drop, group: arm", "baseline"));
}

static void group_numbers_keep_their_hash_when_saved_again(void)
{
    test_file("data.csv", "y,g\n1,1.1\n2,1.10\n4,3\n3,3\n");
    const nv_model *clean = make_model(GAUSSIAN "group: g");
    CU_ASSERT_STRING_EQUAL(names_of(clean), "intercept sigma tau u[1.1] u[1.10] u[3]");
    test_file("data.csv", "y;g\n1;1,1\n2;1,10\n4;3,0\n3;3\n");
    CU_ASSERT(make_model(GAUSSIAN "group: g")->data_hash == clean->data_hash);
}

static void constant_predictors_are_pointed_out(void)
{
    const char *table = "y,x,c,t\n1,2,7,a\n3,5,7,a\n4,4,7,a\n";
    CU_ASSERT(remarks_on(table, "predictors: [x, c]", "'c' is 7 in every row"));
    CU_ASSERT(remarks_on(table, "predictors: [x, c]", "stands in for its sd"));
    CU_ASSERT(remarks_on(table, "predictors: [x, t]", "'t' is 'a' in every row"));
    CU_ASSERT(!remarks_on(table, "predictors: [x, c], intercept: false", "every row"));
    CU_ASSERT(!remarks_on(table, "predictors: [x]", "constant"));
}

static void other_names_of_likelihoods_lead_to_the_right_one(void)
{
    test_file("data.csv", "y,x\n1,2\n0,5\n");
    CHECK_REFUSED(GLM "likelihood: binomial", "trials");
    CHECK_REFUSED(GLM "likelihood: Logistic", "'bernoulli'");
    CHECK_REFUSED(GLM "likelihood: logit", "'bernoulli'");
    CHECK_REFUSED(GLM "likelihood: normal", "'gaussian'");
    CHECK_REFUSED(GLM "likelihood: cumulative", "'ordinal'");
    CHECK_REFUSED(GLM "likelihood: multinomial", "not supported");
}

int main(void)
{
    const test_case tests[] = {TEST(parameters_are_named_after_the_table),
                               TEST(text_predictors_are_indicators),
                               TEST(missing_values_are_refused_or_dropped),
                               TEST(a_column_of_notes_is_pointed_out),
                               TEST(default_priors_are_noted_and_follow_the_units),
                               TEST(hashes_follow_the_density_and_not_the_file),
                               TEST(a_response_out_of_range_names_its_row),
                               TEST(bad_keys_are_refused),
                               TEST(labels_that_look_alike_are_pointed_out),
                               TEST(group_numbers_keep_their_hash_when_saved_again),
                               TEST(constant_predictors_are_pointed_out),
                               TEST(other_names_of_likelihoods_lead_to_the_right_one),
                               TEST(bad_priors_are_refused),
                               TEST(a_column_of_identifiers_is_not_expanded),
                               {0}};
    return run_suite("glm input", tests);
}
