/* The sums over cells from which nodal gradients are recovered. `rows` gives each vertex's row in the short arrays. */

/* Each corner's row sums the cell's volume times its gradient, and times the square of that. */
void sum_gradients(const double *points, const Index *cells, const Index *chosen, Index count, const double *values,
                   const Small *rows, double *sums) {
    EACH(c, count) {
        const Index *cell = cells + CORNERS * chosen[c];
        double corners[CORNERS][D], basis[CORNERS][D], terms[D + 1] = {0};
        gather(points, cell, CORNERS, corners);
        double volume = basis_gradients(corners, basis);
        EACH(k, D) EACH(d, D) terms[d] += (values[cell[k + 1]] - values[cell[0]]) * basis[k + 1][d];
        terms[D] = dot(terms, terms);
        EACH(k, CORNERS) EACH(d, D + 1) sums[(D + 1) * (Index)rows[cell[k]] + d] += volume * terms[d];
    }
}

/* Each corner's row sums the cell's volume times what the curved interpolant adds to the gradient at that corner.
   `around` is lowered to the least `interior_smoothness` in the cell. */
void sum_curvatures(const double *points, const Index *cells, const double *regularity, const Index *chosen, Index count,
                    const Small *rows, const double *gradients, const double *smoothness, const double *interior_smoothness,
                    double *sums, double *around) {
    EACH(c, count) {
        const Index *cell = cells + CORNERS * chosen[c];
        double corners[CORNERS][D], basis[CORNERS][D], terms[CORNERS][D] = {{0}}, roughest = 1;
        Index row[CORNERS];
        gather(points, cell, CORNERS, corners);
        double weight = basis_gradients(corners, basis) * regularity[chosen[c]];
        EACH(i, CORNERS) row[i] = rows[cell[i]], roughest = least(roughest, interior_smoothness[row[i]]);
#pragma GCC unroll 4
        EACH(i, CORNERS) EACH(j, i) {
            double bulge = plain_bulge(corners[i], corners[j], gradients + D * row[i], gradients + D * row[j]);
            bulge *= weight * least(smoothness[row[i]], smoothness[row[j]]);
            EACH(d, D) terms[i][d] += bulge * basis[j][d], terms[j][d] += bulge * basis[i][d];
        }
        EACH(i, CORNERS) EACH(d, D) sums[D * row[i] + d] += terms[i][d];
        if (roughest < 1) EACH(i, CORNERS) around[row[i]] = least(around[row[i]], roughest);
    }
}

/* Mark the corners of the facets that the zero set cuts. */
void mark_cut_facets(const Index *facets, Index count, const double *values, bool *marks) {
    EACH(f, count) {
        int inside = 0;
        EACH(k, D) inside += values[facets[D * f + k]] <= 0;
        if (inside % D) EACH(k, D) marks[facets[D * f + k]] = true;
    }
}
