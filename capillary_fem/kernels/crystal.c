/* A crystal's energy max v·p over the corners v of its Wulff shape, rounded over the width μ by an inverse barrier:
 *
 *     Φ(p) = min over t of t + Σ μ²/(t − v·p).
 *
 * Then ∇Φ = Σ a² v, with the weights a = μ/(t − v·p) and Σ a² = 1. Row d of `corners` holds their d-th coordinates. */

static inline double weighted(const double *weights, const double *values, Index size) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    EACH(m, size) sum += weights[m] * values[m];
    return sum;
}

/* Newton's method for t, on 1/√(Σ a²) = 1. That is concave and nearly linear, so t rises to the root in a few steps. */
static inline void corner_weights(const double *corners, Index size, double width, const double *p, double *a) {
    double heights[size], top = -DBL_MAX;
    EACH(m, size) {
        heights[m] = 0;
        EACH(d, D) heights[m] += corners[d * size + m] * p[d] / width;
    }
    EACH(m, size) top = most(top, heights[m]);
    double t = 1, squares;
    EACH(iteration, 50) {
        double cubes = 0;
        squares = 0;
#pragma omp simd reduction(+ : squares, cubes)
        EACH(m, size) {
            a[m] = 1 / (t + (top - heights[m]));
            squares += a[m] * a[m], cubes += a[m] * a[m] * a[m];
        }
        if (!(squares > 1 + 1e-8)) break;
        t += (sqrt(squares) - 1) * squares / cubes;
    }
    double scale = 1 / sqrt(squares);
    EACH(m, size) a[m] *= scale;
}

static inline void mean_corner(const double *corners, Index size, const double *a, double *flux) {
    double squares[size];
    EACH(m, size) squares[m] = a[m] * a[m];
    EACH(d, D) flux[d] = weighted(squares, corners + d * size, size);
}

/* Σ w (v − mean) ⊗ (v − mean), as a lower triangle. */
static inline void corner_spread(const double *corners, Index size, const double *w, double *mean, double *tensor) {
    double total = 0, offsets[D][size], scaled[size];
    EACH(m, size) total += w[m];
    EACH(i, D) {
        mean[i] = weighted(w, corners + i * size, size) / total;
        EACH(m, size) offsets[i][m] = corners[i * size + m] - mean[i], scaled[m] = w[m] * offsets[i][m];
        EACH(j, i + 1) *tensor++ = weighted(scaled, offsets[j], size);
    }
}

/* Of the homogeneous φ that is Φ − 2μ on unit vectors, and so exact away from the facets and edges. */
void crystal_derivatives(const double *corners, Index size, double width, const double *normals, Index count,
                         double *fluxes, double *hessians) {
    EACH(k, count) {
        const double *n = normals + D * k;
        double a[size], w[size], mean[D], tensor[EDGES], full[D][D], turned[D], excess = -2 * width, *entry = tensor;
        corner_weights(corners, size, width, n, a);
        mean_corner(corners, size, a, fluxes + D * k);
        EACH(m, size) w[m] = 2 * a[m] * a[m] * a[m] / width, excess += 2 * width * a[m];
        corner_spread(corners, size, w, mean, tensor);
        EACH(i, D) EACH(j, i + 1) full[i][j] = full[j][i] = *entry++ + excess * (i == j);
        EACH(i, D) fluxes[D * k + i] += excess * n[i], turned[i] = dot(full[i], n);
        EACH(i, D) EACH(j, D)
            hessians[D * (D * k + i) + j] = full[i][j] - turned[i] * n[j] - n[i] * turned[j] + dot(turned, n) * n[i] * n[j];
    }
}

/* ∇Φ. Rows of the arrays belong to cells, of which only the chosen ones are touched. */
void crystal_fluxes(const double *corners, Index size, double width, const Index *chosen, Index count,
                    const double *gradients, double *fluxes) {
    EACH(k, count) {
        double a[size];
        corner_weights(corners, size, width, gradients + D * chosen[k], a);
        mean_corner(corners, size, a, fluxes + D * chosen[k]);
    }
}

/* The primal-dual linearisation of an interior-point method: the dual weights b² lag behind a², and each corner gets
 * the secant slope w = b (a + b)/(t − v·p) in place of 2a²/(t − v·p). They start a part of the way to equal weights.
 * Row k of `duals` holds the last linearisation in the k-th chosen cell: a², w, the gradient and the mean corner. */
void linearise_crystal(const double *corners, Index size, double width, bool is_first, const Index *chosen,
                       Index count, const double *gradients, double *duals, double *tensors) {
    EACH(k, count) {
        const double *p = gradients + D * chosen[k];
        double *squares = duals + 2 * (size + D) * k, *w = squares + size, *before = w + size, *mean = before + D;
        double a[size], lagged[size], change[D], total = 0;
        corner_weights(corners, size, width, p, a);
        if (is_first) {
            EACH(m, size) lagged[m] = 0.7 * a[m] * a[m] + 0.3 / size;
        } else {
            subtract(p, before, change);
            EACH(m, size) {
                double rise = 0;
                EACH(d, D) rise += (corners[d * size + m] - mean[d]) * change[d];
                lagged[m] = most(squares[m] + w[m] * rise, least(squares[m], a[m] * a[m]));
            }
        }
        EACH(m, size) total += lagged[m];
        double scale = 1 / total, slope = 1 / width;
        EACH(m, size) {
            double b = sqrt(lagged[m] * scale);
            w[m] = b * (a[m] + b) * a[m] * slope, squares[m] = a[m] * a[m];
        }
        EACH(d, D) before[d] = p[d];
        corner_spread(corners, size, w, mean, tensors + EDGES * chosen[k]);
    }
}
