/* The tables come from mpmath, at 60 digits. */
#include "base/special.h"
#include "harness.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_psi.h>
#include <math.h>

static void normal_tails_keep_their_digits(void)
{
    static const double table[][3] = {{-100000000.0, -5000000000000019.0, 100000000.00000001},
                                      {-1000.0, -500007.82669481216, 1000.000999998},
                                      {-20.5, -214.0667289632638, 20.548551052435847},
                                      {-19.5, -194.0169657774975, 19.551015802580622},
                                      {-1, -1.8410216450092636, 1.525135276160981},
                                      {0, -0.6931471805599453, 0.7978845608028654},
                                      {3, -0.0013508099647481938, 0.004437839042125664},
                                      {12, -1.776482112077679e-33, 2.1463837356630605e-32}};
    for (size_t i = 0; i < sizeof table / sizeof *table; i++) {
        const nv_log_cdf at = nv_log_normal_cdf(table[i][0]);
        CHECK_CLOSE(at.value / table[i][1], 1, 1e-13);
        CHECK_CLOSE(at.slope / table[i][2], 1, 1e-13);
    }
    CU_ASSERT(isnan(nv_log_normal_cdf(NAN).value));
    CU_ASSERT(nv_log_normal_cdf(1e200).slope == 0);
}

static void t_tails_keep_their_digits(void)
{
    /* dof, x, log T, and its derivatives in x and in dof */
    static const double table[][5] = {
        {0.1, -1e+200, -46.92545930940188, 1.0000000000000001e-201, -461.7873682749773},
        {0.1, -3, -0.9839084502471525, 0.0331409692689778, -2.374870319145976},
        {0.1, 0.2, -0.6390885918591145, 0.23319229166757857, 0.25746209579234947},
        {1, -1000.0, -8.052485498164726, 0.0009999993333339112, -6.714608820643945},
        {1, -1.3, -1.5667884679494137, 0.5669508793687936, -0.3844881972140421},
        {1, 5, -0.06489373962178861, 0.01306350670045737, 0.09684422446265065},
        {7.5, -40, -22.08602791425858, 0.1867172121405628, -2.248062221426305},
        {7.5, -3.5, -5.409374970943816, 1.407950872848434, -0.21228091035276506},
        {7.5, -0.01, -0.7008949863720836, 0.777760389991754, -3.427365390496363e-05},
        {7.5, 2, -0.04233198570113469, 0.06544925419979696, 0.0026500841682892233},
        {24, -6.4, -14.257878594758827, 2.4158545704345418, -0.19535325019651947},
        {24, -6.5, -14.498889462925227, 2.4043193270646133, -0.20173635213399627},
        {24, 1, -0.17870025041382995, 0.28339123701074664, 0.00024585633314193106},
        {1000.0, -1000.0, -3458.749957078099, 0.9990019960059999, -2.9553761406587284},
        {1000.0, -30, -324.9275079010712, 15.806944023233713, -0.08432143212243609},
        {1000.0, 8, -1.7133307411957386e-15, 1.3077258203170618e-14, 1.6659750292379097e-18},
        {100000000.0, -100000.0, -230756035.9663667, 990.09901, -1.8125107584206297},
        {100000000.0, -1000.0, -497524.3643780534, 990.099999998, -2.4670426584016425e-05},
        {100000000.0, -2, -3.7831842743516453, 2.3732154335503175, -5.933038536411486e-16},
        {100000000.0, 0.5, -0.3689464160842196, 0.5091604324123075, 7.95563176042012e-18}};
    for (size_t i = 0; i < sizeof table / sizeof *table; i++) {
        const nv_student t = nv_student_make(table[i][0]);
        const nv_log_cdf at = nv_log_t_cdf(&t, table[i][1]);
        CHECK_CLOSE(at.value / table[i][2], 1, 1e-12);
        CHECK_CLOSE(at.slope / table[i][3], 1, 1e-13 * (10 + fabs(at.value)));
        CHECK_CLOSE(at.by_dof / table[i][4], 1, 1e-10 + 1e-14 * t.dof);
    }
    const nv_student t = nv_student_make(3);
    CHECK_CLOSE(nv_log_t_cdf(&t, 0).value, -M_LN2, 1e-14);
    CHECK_CLOSE(nv_log_t_cdf(&t, 0).by_dof, 0, 1e-14);
    CU_ASSERT(isnan(nv_log_t_cdf(&t, NAN).value));
}

static const double levels[] = {1e-15, 1e-6, 0.01, 0.3, 0.4999, 0.5, 0.8, 0.999, 1 - 1e-12};
static const double dofs[] = {0.2, 1, 2.1, 5, 30, 400, 1999, 2001, 1e5};

static void quantiles_invert_the_distribution_functions(void)
{
    for (size_t i = 0; i < sizeof dofs / sizeof *dofs; i++)
        for (size_t j = 0; j < sizeof levels / sizeof *levels; j++) {
            const double dof = dofs[i];
            const double level = levels[j];
            const nv_student t = nv_student_make(dof);
            CHECK_CLOSE(nv_log_t_cdf(&t, nv_t_quantile(&t, level)).value / log(level), 1, 1e-11);
            const double x = dof * nv_mean_chi_square_quantile(dof, level);
            if (level < 0.5)
                CHECK_CLOSE(gsl_cdf_chisq_P(x, dof) / level, 1, 2e-6);
            else
                CHECK_CLOSE(gsl_cdf_chisq_Q(x, dof) / (1 - level), 1, 2e-6);
        }
}

static void remainders_match_their_definitions(void)
{
    for (int i = 0; i < 12; i++) {
        const double x = 0.01 * pow(2.1, i);
        CHECK_CLOSE(nv_stirling_rest(x), lgamma(x) - (x - 0.5) * log(x) + x - log(2 * M_PI) / 2,
                    1e-13);
        CHECK_CLOSE(nv_digamma_rest(x), log(x) - gsl_sf_psi(x), 1e-14);
        CHECK_CLOSE(nv_log1p_rest(x) / (log1p(x) - x), 1, 1e-13);
    }
    CHECK_CLOSE(nv_log1p_rest(-1e-20) * 1e40, -0.5, 1e-15);
}

int main(void)
{
    const test_case tests[] = {TEST(normal_tails_keep_their_digits),
                               TEST(t_tails_keep_their_digits),
                               TEST(quantiles_invert_the_distribution_functions),
                               TEST(remainders_match_their_definitions),
                               {0}};
    return run_suite("special", tests);
}
