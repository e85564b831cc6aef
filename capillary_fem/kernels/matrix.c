/* The matrix of ∫ A∇u·∇v. A vertex's diagonal entry has its own number, and an edge's entry a later one. */

/* The number of the entry for each of the neighbours, and for each edge of each cell. `places` is scratch. */
void number_entries(const Index *cells, const Index *starts, const Small *neighbours, const Index *star_starts,
                    const Small *stars, Index count, Small *places, Small *of_neighbours, Small *of_cells) {
    Small next = count;
    EACH(v, count) {
        for (Index k = starts[v]; k < starts[v + 1]; k++) {
            Index other = neighbours[k], mirror = starts[other];
            if (other < v) while (neighbours[mirror] != v) mirror++;
            places[other] = of_neighbours[k] = other < v ? of_neighbours[mirror] : other == v ? v : next++;
        }
        for (Index k = star_starts[v]; k < star_starts[v + 1]; k++) {
            const Index *cell = cells + CORNERS * (Index)stars[k];
            Index i = 0;
            while (cell[i] != v) i++;
            EACH(j, i) of_cells[EDGES * (Index)stars[k] + i * (i - 1) / 2 + j] = places[cell[j]];
        }
    }
}

/* The row, column and number of each entry among the vertices. `numbers` is -1 at all others. Returns their count. */
Index list_entries(const Index *starts, const Small *neighbours, const Small *of_neighbours, const Index *vertices,
                   Index count, const Index *numbers, Index *rows, Index *columns, Index *entries) {
    Index end = 0;
    EACH(i, count) for (Index k = starts[vertices[i]]; k < starts[vertices[i] + 1]; k++) {
        rows[end] = numbers[vertices[i]], columns[end] = numbers[neighbours[k]], entries[end] = of_neighbours[k];
        end += numbers[neighbours[k]] >= 0;
    }
    return end;
}

/* Add the chosen cells' parts. Row c of `tensors` is the lower triangle of cell c's integral of A, row after row. */
void add_stiffness(const double *points, const Index *cells, const Small *of_cells, const Index *chosen, Index count,
                   const double *tensors, double *entries) {
    EACH(c, count) {
        const Index *cell = cells + CORNERS * chosen[c];
        const double *tensor = tensors + EDGES * chosen[c];
        double corners[CORNERS][D], basis[CORNERS][D];
        gather(points, cell, CORNERS, corners);
        basis_gradients(corners, basis);
#pragma GCC unroll 4
        EACH(i, CORNERS) {
            double flux[D] = {0};
            EACH(d, D) EACH(e, D) flux[d] += tensor[d > e ? d * (d + 1) / 2 + e : e * (e + 1) / 2 + d] * basis[i][e];
            entries[cell[i]] += dot(flux, basis[i]);
            EACH(j, i) entries[of_cells[EDGES * chosen[c] + i * (i - 1) / 2 + j]] += dot(flux, basis[j]);
        }
    }
}
