/* A crystal's energy max v·p over the corners v of its Wulff shape, rounded over the width μ by an inverse barrier:
 *
 *     Φ(p) = min over t of t + Σ μ²/(t − v·p).
 *
 * Then ∇Φ = Σ a² v, with the weights a = μ/(t − v·p) and Σ a² = 1.
 * Vectors p are taken LANES at a time, which is the last axis of all arrays here. The last p fills any spare lanes. */

#define LANES 8
#define EACH_LANE _Pragma("omp simd") EACH(l, LANES)
#define EACH_BLOCK(first, count) for (Index first = 0; first < (count); first += LANES)
#define ROW(first, l, count) ((first) + (l) < (count) ? (first) + (l) : (count) - 1)
typedef double Lanes[LANES];

/* Newton's method for t, on 1/√(Σ a²) = 1. That is concave and nearly linear, so t rises to the root in a few steps. */
static inline void corner_weights(const double *corners, Index size, double width, Lanes *p, Lanes *a) {
    Lanes heights[size], t, scale;
    double slope = 1 / width;
    EACH_LANE t[l] = -DBL_MAX;
    EACH(m, size) EACH_LANE {
        double height = 0;
        EACH(d, D) height += corners[D * m + d] * p[d][l];
        heights[m][l] = height * slope, t[l] = most(t[l], height * slope + 1);
    }
    EACH(iteration, 50) {
        Lanes squares = {0}, cubes = {0};
        EACH(m, size) EACH_LANE {
            double weight = a[m][l] = 1 / (t[l] - heights[m][l]);
            squares[l] += weight * weight, cubes[l] += weight * weight * weight;
        }
        double worst = 0;
        EACH_LANE scale[l] = sqrt(squares[l]), t[l] += (scale[l] - 1) * squares[l] / cubes[l];
        EACH(l, LANES) worst = most(worst, scale[l]);
        if (worst < 1 + 1e-8) break;
    }
    EACH(m, size) EACH_LANE a[m][l] *= 2 - scale[l];
}

static inline void mean_corner(const double *corners, Index size, Lanes *a, Lanes *flux) {
    memset(flux, 0, D * sizeof(Lanes));
    EACH(m, size) EACH(d, D) EACH_LANE flux[d][l] += a[m][l] * a[m][l] * corners[D * m + d];
}

/* Σ w (v − mean) ⊗ (v − mean), as a lower triangle. */
static inline void corner_spread(const double *corners, Index size, Lanes *w, Lanes *mean, Lanes *tensor) {
    Lanes total = {0};
    memset(mean, 0, D * sizeof(Lanes)), memset(tensor, 0, EDGES * sizeof(Lanes));
    EACH(m, size) EACH_LANE total[l] += w[m][l];
    EACH(m, size) EACH(d, D) EACH_LANE mean[d][l] += w[m][l] * corners[D * m + d];
    EACH(d, D) EACH_LANE mean[d][l] /= total[l];
    EACH(i, D) EACH(j, i + 1) EACH(m, size) EACH_LANE
        tensor[i * (i + 1) / 2 + j][l] += w[m][l] * (corners[D * m + i] - mean[i][l]) * (corners[D * m + j] - mean[j][l]);
}

/* Of the homogeneous φ that is Φ − 2μ on unit vectors, and so exact away from the facets and edges. */
void crystal_derivatives(const double *corners, Index size, double width, const double *normals, Index count,
                         double *fluxes, double *hessians) {
    EACH_BLOCK(first, count) {
        Lanes p[D], a[size], w[size], flux[D], mean[D], tensor[EDGES], sums = {0};
        EACH(l, LANES) EACH(d, D) p[d][l] = normals[D * ROW(first, l, count) + d];
        corner_weights(corners, size, width, p, a);
        mean_corner(corners, size, a, flux);
        EACH(m, size) EACH_LANE w[m][l] = 2 / width * a[m][l] * a[m][l] * a[m][l], sums[l] += a[m][l];
        corner_spread(corners, size, w, mean, tensor);
        EACH(l, LANES) {
            Index k = ROW(first, l, count);
            const double *n = normals + D * k;
            double full[D][D], turned[D], excess = 2 * width * (sums[l] - 1), *hessian = hessians + D * D * k;
            EACH(i, D) EACH(j, i + 1) full[i][j] = full[j][i] = tensor[i * (i + 1) / 2 + j][l] + excess * (i == j);
            EACH(i, D) fluxes[D * k + i] = flux[i][l] + excess * n[i], turned[i] = dot(full[i], n);
            EACH(i, D) EACH(j, D)
                *hessian++ = full[i][j] - turned[i] * n[j] - n[i] * turned[j] + dot(turned, n) * n[i] * n[j];
        }
    }
}

/* ∇Φ. Rows of the arrays belong to cells, of which only the chosen ones are touched. */
void crystal_fluxes(const double *corners, Index size, double width, const Index *chosen, Index count,
                    const double *gradients, double *fluxes) {
    EACH_BLOCK(first, count) {
        Lanes p[D], a[size], flux[D];
        EACH(l, LANES) EACH(d, D) p[d][l] = gradients[D * chosen[ROW(first, l, count)] + d];
        corner_weights(corners, size, width, p, a);
        mean_corner(corners, size, a, flux);
        EACH(l, LANES) EACH(d, D) fluxes[D * chosen[ROW(first, l, count)] + d] = flux[d][l];
    }
}

/* The primal-dual linearisation of an interior-point method: the dual weights b² lag behind a², and each corner gets
 * the secant slope w = b (a + b)/(t − v·p) in place of 2a²/(t − v·p). They start a part of the way to equal weights.
 * For each block of chosen cells, `duals` holds the last linearisation: a², w, the gradient and the mean corner. */
void linearise_crystal(const double *corners, Index size, double width, bool is_first, const Index *chosen,
                       Index count, const double *gradients, double *duals, double *tensors) {
    EACH_BLOCK(first, count) {
        Lanes *squares = (Lanes *)(duals + 2 * (size + D) * first), *w = squares + size, *before = w + size;
        Lanes p[D], a[size], lagged[size], tensor[EDGES], total = {0}, *mean = before + D;
        EACH(l, LANES) EACH(d, D) p[d][l] = gradients[D * chosen[ROW(first, l, count)] + d];
        corner_weights(corners, size, width, p, a);
        if (is_first) {
            EACH(m, size) EACH_LANE lagged[m][l] = 0.7 * a[m][l] * a[m][l] + 0.3 / size;
        } else {
            EACH(m, size) EACH_LANE {
                double rise = 0;
                EACH(d, D) rise += (corners[D * m + d] - mean[d][l]) * (p[d][l] - before[d][l]);
                lagged[m][l] = most(squares[m][l] + w[m][l] * rise, least(squares[m][l], a[m][l] * a[m][l]));
            }
        }
        EACH(m, size) EACH_LANE total[l] += lagged[m][l];
        EACH_LANE total[l] = 1 / total[l];
        EACH(m, size) EACH_LANE {
            double b = sqrt(lagged[m][l] * total[l]);
            w[m][l] = 1 / width * b * (a[m][l] + b) * a[m][l], squares[m][l] = a[m][l] * a[m][l];
        }
        memcpy(before, p, sizeof p);
        corner_spread(corners, size, w, mean, tensor);
        EACH(l, LANES) EACH(e, EDGES) tensors[EDGES * chosen[ROW(first, l, count)] + e] = tensor[e][l];
    }
}
