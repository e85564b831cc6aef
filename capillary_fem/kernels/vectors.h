/* What all kernels share. D is the dimension, and arrays are NumPy's, row after row. */

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef int64_t Index;
typedef int32_t Small; /* for the large tables of one rank */

#define CORNERS (D + 1)
#define EDGES (D * (D + 1) / 2)
#define EACH(i, count) for (Index i = 0; i < (count); i++)

/* Unlike fmin and fmax, these are single instructions. */
static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double clip(double a, double low, double high) { return least(most(a, low), high); }

static inline double dot(const double *a, const double *b) {
    double sum = a[0] * b[0];
    EACH(d, D - 1) sum += a[d + 1] * b[d + 1];
    return sum;
}

static inline double length(const double *a) { return sqrt(dot(a, a)); }

static inline void subtract(const double *a, const double *b, double *difference) {
    EACH(d, D) difference[d] = a[d] - b[d];
}

/* A zero vector stays zero. */
static inline void normalise(double *a) {
    double size = most(length(a), DBL_MIN);
    EACH(d, D) a[d] /= size;
}

static inline void cross(const double *a, const double *b, double *product) {
    EACH(d, 3) product[d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
}

static inline void gather(const double *points, const Index *rows, int count, double corners[][D]) {
    EACH(k, count) EACH(d, D) corners[k][d] = points[D * rows[k] + d];
}

/* A facet's normal times its measure: to the right of a line, by the right-hand rule for a triangle. */
static inline void area_vector(double corners[][D], double *vector) {
    double sides[D - 1][D];
    EACH(k, D - 1) subtract(corners[k + 1], corners[0], sides[k]);
#if D == 2
    vector[0] = sides[0][1], vector[1] = -sides[0][0];
#else
    cross(sides[0], sides[1], vector);
    EACH(d, D) vector[d] /= 2;
#endif
}

/* The gradients of a cell's barycentric coordinates. Returns its volume. */
static inline double basis_gradients(double corners[][D], double gradients[][D]) {
    double sides[D][D];
    EACH(k, D) subtract(corners[k + 1], corners[0], sides[k]);
#if D == 2
    gradients[1][0] = sides[1][1], gradients[1][1] = -sides[1][0];
    gradients[2][0] = -sides[0][1], gradients[2][1] = sides[0][0];
#else
    EACH(k, D) cross(sides[(k + 1) % D], sides[(k + 2) % D], gradients[k + 1]);
#endif
    double determinant = dot(gradients[1], sides[0]), inverse = 1 / determinant;
    EACH(d, D) {
        gradients[0][d] = 0;
        EACH(k, D) gradients[0][d] -= gradients[k + 1][d] *= inverse;
    }
    return fabs(determinant) * (D == 2 ? 1. / 2 : 1. / 6);
}

/* The first index from `start` on whose flag is set, or `count`. Flags are sparse, as on a band. */
static inline Index next_set(const bool *flags, Index start, Index count) {
    if (start < count && flags[start]) return start;
    const bool *found = memchr(flags + start, 1, count - start);
    return found ? found - flags : count;
}

#define EACH_SET(i, flags, count) for (Index i = next_set(flags, 0, count); i < (count); i = next_set(flags, i + 1, count))

/* The c for which λᵢ wᵢ + λⱼ wⱼ + c λᵢ λⱼ is the curved interpolant along an edge: ½ (Gᵢ − Gⱼ)·(xⱼ − xᵢ). */
static inline double plain_bulge(const double *start, const double *stop, const double *first, const double *second) {
    double sum = 0;
    EACH(d, D) sum += (first[d] - second[d]) * (stop[d] - start[d]);
    return sum / 2;
}
