/* A smooth surface energy φ from the table of anisotropy/smooth.py, which has `size` nodes along a face. */

/* The four cubic B-splines that are not zero at u ∈ [−1, 1], and two derivatives. Returns the first one's node. */
static inline Index splines_at(double u, Index size, double b[3][4]) {
    double rate = (size - 1) / 2.5, place = (u + 1.25) * rate, t = place - (Index)place, s = 1 - t;
    b[0][0] = s * s * s / 6, b[0][3] = t * t * t / 6;
    b[0][1] = 2. / 3 - t * t * (1 - t / 2), b[0][2] = 2. / 3 - s * s * (1 - s / 2);
    b[1][0] = -s * s / 2, b[1][1] = t * (1.5 * t - 2), b[1][2] = s * (2 - 1.5 * s), b[1][3] = t * t / 2;
    b[2][0] = s, b[2][1] = 3 * t - 2, b[2][2] = 3 * s - 2, b[2][3] = t;
    EACH(k, 4) b[1][k] *= rate, b[2][k] *= rate * rate;
    return (Index)place - 1;
}

/* φ(p) = m f(u), where m = |p|∞, and u holds the other components of p/m. */
static inline double from_table(const double *table, Index size, const double *vector, double *flux,
                                double hessian[D][D], bool second) {
    Index axis = 0;
    double p[D];
    EACH(d, D) p[d] = dot(vector, vector) > 1e-200 ? vector[d] : 1e-100;
    EACH(d, D) if (fabs(p[d]) > fabs(p[axis])) axis = d;
    double m = fabs(p[axis]), sign = p[axis] > 0 ? 1 : -1, u[D - 1], b[D - 1][3][4];
    double f = 0, slope[D - 1] = {0}, bend[D - 1][D - 1] = {{0}};
    Index start = 2 * axis + (sign < 0), other[D - 1];
    EACH(k, D - 1) {
        other[k] = (axis + 1 + k) % D, u[k] = clip(p[other[k]] / m, -1, 1);
        start = start * size + splines_at(u[k], size, b[k]);
    }
    EACH(i, 4) {
#if D == 2
        double c = table[start + i];
#else
        double row[3] = {0};
        EACH(k, 3) EACH(j, 4) row[k] += table[start + i * size + j] * b[1][k][j];
        double c = row[0];
        slope[1] += b[0][0][i] * row[1], bend[1][1] += b[0][0][i] * row[2];
        bend[1][0] = bend[0][1] += b[0][1][i] * row[1];
#endif
        f += b[0][0][i] * c, slope[0] += b[0][1][i] * c, bend[0][0] += b[0][2][i] * c;
    }
    flux[axis] = sign * f;
    EACH(k, D - 1) flux[other[k]] = slope[k], flux[axis] -= sign * u[k] * slope[k];
    if (second) {
        hessian[axis][axis] = 0;
        EACH(k, D - 1) {
            double mixed = 0;
            EACH(l, D - 1) mixed += (hessian[other[k]][other[l]] = bend[k][l] / m) * u[l];
            hessian[axis][other[k]] = hessian[other[k]][axis] = -sign * mixed, hessian[axis][axis] += mixed * u[k];
        }
    }
    return m * f;
}

void smooth_derivatives(const double *table, Index size, const double *normals, Index count, double *fluxes,
                        double *hessians) {
    EACH(k, count) from_table(table, size, normals + D * k, fluxes + D * k, (double(*)[D])(hessians + D * D * k), true);
}

/* ∇r, for r = √(φ² + ε²). Rows of the arrays belong to cells, of which only the chosen ones are touched. */
void smooth_fluxes(const double *table, Index size, double epsilon, const Index *chosen, Index count,
                   const double *gradients, double *fluxes) {
    EACH(k, count) {
        double *flux = fluxes + D * chosen[k], unused[D][D];
        double phi = from_table(table, size, gradients + D * chosen[k], flux, unused, false);
        EACH(d, D) flux[d] *= phi / sqrt(phi * phi + epsilon * epsilon);
    }
}

/* z·G⁻¹z, by elimination. */
static inline double inverse_norm(double metric[D][D], const double *vector) {
    double g[D][D], z[D], sum = 0;
    memcpy(g, metric, sizeof g), memcpy(z, vector, sizeof z);
    EACH(k, D) {
        double inverse = 1 / most(g[k][k], 1e-12);
        sum += z[k] * z[k] * inverse;
        for (Index i = k + 1; i < D; i++) {
            z[i] -= g[i][k] * inverse * z[k];
            for (Index j = k + 1; j < D; j++) g[i][j] -= g[i][k] * inverse * g[k][j];
        }
    }
    return sum;
}

/* Chan, Golub and Mulet's linearisation in the metric G = ∇²(φ²/2): (G − sym(z ⊗ ∇r)) / r, as a lower triangle.
 * Row k of `duals` holds Newton's prediction of z in the k-th chosen cell, as an affine function of the gradient. */
void linearise_smooth(const double *table, Index size, double epsilon, bool is_first, const Index *chosen, Index count,
                      const double *gradients, double *duals, double *tensors) {
    EACH(k, count) {
        const double *p = gradients + D * chosen[k];
        double(*dual)[D + 1] = (double(*)[D + 1])(duals + D * (D + 1) * k), *tensor = tensors + EDGES * chosen[k];
        double flux[D], metric[D][D], z[D], phi = from_table(table, size, p, flux, metric, true);
        double inverse = 1 / sqrt(phi * phi + epsilon * epsilon);
        EACH(i, D) EACH(j, D) metric[i][j] = phi * metric[i][j] + flux[i] * flux[j];
        EACH(i, D) flux[i] *= phi * inverse, z[i] = is_first ? flux[i] : dual[i][D] + dot(dual[i], p);
        double shrink = is_first ? 1 : 1 / sqrt(most(inverse_norm(metric, z), 1));
        EACH(i, D) z[i] *= shrink;
        EACH(i, D) {
            EACH(j, D) dual[i][j] = (metric[i][j] - z[i] * flux[j]) * inverse;
            dual[i][D] = flux[i] - dot(dual[i], p);
            EACH(j, i + 1) *tensor++ = (dual[i][j] + dual[j][i]) / 2;
        }
    }
}
