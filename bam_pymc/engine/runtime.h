/* The scalar functions that kernels call. All are free of branches, so that loops vectorise. */
#include <stdint.h>
#include <string.h>

#define INFINITY __builtin_inf()
#define NAN __builtin_nan("")
#define INLINE static inline __attribute__((always_inline))
#define KERNEL(name) \
    __attribute__((visibility("hidden"))) void name(double *w, double *g, const int *a, const int *t)

/* glibc declares its vector functions only under -ffast-math, which would break NaN and inf. */
#if defined(LIBMVEC) && defined(__GLIBC__) && defined(__x86_64__) && !defined(__clang__)
#define SINCE_2_22 __attribute__((simd("notinbranch")))
#if __GLIBC_PREREQ(2, 35)
#define SINCE_2_35 SINCE_2_22
#endif
#else
#define SINCE_2_22
#endif
#ifndef SINCE_2_35
#define SINCE_2_35
#endif
SINCE_2_22 double exp(double), log(double), pow(double, double), sin(double), cos(double);
SINCE_2_35 double expm1(double), log1p(double), tanh(double), asin(double);
SINCE_2_35 double erf(double), erfc(double);
double fabs(double), sqrt(double), floor(double), ceil(double), trunc(double);

__attribute__((visibility("hidden"), noinline)) void product(
    double *c, const double *a, const double *b, const int *layout, int adjoint);

typedef union { double real; int64_t bits; } word;

INLINE double pick(int64_t condition, double yes, double no) {
    word a = {yes}, b = {no};
    a.bits = (a.bits & -condition) | (b.bits & ~-condition);
    return a.real;
}

INLINE double only(int64_t condition, double value) {
    word a = {value};
    a.bits &= -condition;
    return a.real;
}

/* A zero adjoint stays zero whatever the slope, so an untaken branch cannot spread its NaN. */
INLINE double times(double adjoint, double slope) { return only(adjoint != 0, adjoint * slope); }

INLINE double larger(double x, double y) { return pick((x >= y) | (x != x), x, y); }
INLINE double sign(double x) { return pick(x > 0, 1, pick(x < 0, -1, x)); }
INLINE double sigmoid(double x) { return 1 / (1 + exp(-x)); }
INLINE double softplus(double x) { return only(x > 0, x) + log1p(exp(-fabs(x))); }

INLINE double log1mexp(double x) {
    return pick(x < -0.6931471805599453, log1p(-exp(x)), log(-expm1(x)));
}

#define TWO_OVER_ROOT_PI 1.1283791670955126
INLINE double erf_slope(double x) { return TWO_OVER_ROOT_PI * exp(-x * x); }

/* x sqrt(pi) erfcx(x) - 1 by its asymptotic series, for x > 12. */
INLINE double erfcx_tail(double x) {
    double r = -0.5 / (x * x);
    double s = 1 + 13 * r * (1 + 15 * r * (1 + 17 * r * (1 + 19 * r * (1 + 21 * r))));
    return r * (1 + 3 * r * (1 + 5 * r * (1 + 7 * r * (1 + 9 * r * (1 + 11 * r * s)))));
}

INLINE double erfcx(double x) {
    double near = pick(x > 12, 0, x);
    double far = 0.5 * TWO_OVER_ROOT_PI * (1 + erfcx_tail(x)) / x;
    return pick(x > 12, far, exp(near * near) * erfc(near));
}

INLINE double erfcx_slope(double x, double value) {
    return pick(x > 12, TWO_OVER_ROOT_PI * erfcx_tail(x), 2 * x * value - TWO_OVER_ROOT_PI);
}

/* Stirling's series, after a shift by 8 where x < 8. With u = x (x + 7), the product
   x (x + 1) ... (x + 7) is u (u + 6) (u + 10) (u + 12). Both functions are NaN for x < 0. */
INLINE double log_gamma(double x) {
    double u = x * (x + 7), z = pick(x < 8, x + 8, x), r = 1 / z, q = r * r;
    double product = pick(x < 8, u * (u + 6) * (u + 10) * (u + 12), 1);
    double s = 1. / 1188 + q * (-691. / 360360 + q * (1. / 156 - q * (3617. / 122400)));
    s = r * (1. / 12 + q * (-1. / 360 + q * (1. / 1260 + q * (-1. / 1680 + q * s))));
    return pick(x < 0, NAN, (z - 0.5) * (log(z) - 1) + 0.4189385332046727 + s - log(product));
}

INLINE double digamma(double x) {
    double u = x * (x + 7), z = pick(x < 8, x + 8, x), r = 1 / z, q = r * r;
    double a = u * (u + 6), b = (u + 10) * (u + 12);
    double shift = (2 * x + 7) * ((2 * u + 6) * b + (2 * u + 22) * a) / (a * b);
    double s = 1. / 132 + q * (-691. / 32760 + q * (1. / 12 - q * (3617. / 8160)));
    s = q * (1. / 12 + q * (-1. / 120 + q * (1. / 252 + q * (-1. / 240 + q * s))));
    return pick(x < 0, NAN, log(z) - 0.5 * r - s - only(x < 8, shift));
}
