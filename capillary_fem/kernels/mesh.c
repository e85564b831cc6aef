/* The measures of a mesh's cells, and its neighbour relations. Row i of a relation is entries[starts[i]:starts[i+1]]. */

/* Each cell's volume, and its longest edge over its least height. Each vertex sums over the cells around it: 1, the
   volume, the longest edge and the centre. */
void measure_cells(const double *points, const Index *cells, Index count, double *volumes, double *stretches,
                   double *sums) {
    EACH(c, count) {
        double corners[CORNERS][D], gradients[CORNERS][D], terms[3 + D] = {1}, longest = 0, steepest = 0;
        gather(points, cells + CORNERS * c, CORNERS, corners);
        terms[1] = volumes[c] = basis_gradients(corners, gradients);
        EACH(i, CORNERS) {
            steepest = most(steepest, dot(gradients[i], gradients[i]));
            EACH(d, D) terms[3 + d] += corners[i][d];
            EACH(j, i) {
                double edge[D];
                subtract(corners[i], corners[j], edge);
                longest = most(longest, dot(edge, edge));
            }
        }
        EACH(d, D) terms[3 + d] /= CORNERS;
        terms[2] = sqrt(longest);
        stretches[c] = terms[2] * sqrt(steepest);
        EACH(i, CORNERS) EACH(k, 3 + D) sums[(3 + D) * cells[CORNERS * c + i] + k] += terms[k];
    }
}

/* The cells around each vertex. `ends` holds the rows' starts, and is moved on to their ends. */
void list_stars(const Index *cells, Index count, Index *ends, Small *entries) {
    EACH(k, CORNERS * count) entries[ends[cells[k]]++] = k / CORNERS;
}

/* The vertices that share a cell with each vertex, in order. `seen` is scratch, filled with -1. */
void list_neighbours(const Index *cells, const Index *star_starts, const Small *stars, Index count, Small *seen,
                     Index *starts, Small *entries) {
    Index end = starts[0] = 0;
    EACH(v, count) {
        for (Index k = star_starts[v]; k < star_starts[v + 1]; k++) EACH(i, CORNERS) {
            Index other = cells[CORNERS * (Index)stars[k] + i];
            entries[end] = other;
            end += seen[other] != v;
            seen[other] = v;
        }
        for (Index k = starts[v] + 1; k < end; k++) {
            Small other = entries[k];
            Index place = k;
            for (; place > starts[v] && entries[place - 1] > other; place--) entries[place] = entries[place - 1];
            entries[place] = other;
        }
        starts[v + 1] = end;
    }
}

/* Mark the entries of the flagged rows. */
void mark_rows(const Index *starts, const Small *entries, const bool *rows, Index count, bool *marks) {
    EACH_SET(row, rows, count) for (Index k = starts[row], end = starts[row + 1]; k < end; k++) marks[entries[k]] = true;
}

/* Mark and list the unmarked neighbours of the front. Returns their number. */
Index advance_front(const Index *starts, const Small *neighbours, const Index *front, Index count, bool *marks,
                    Index *reached) {
    Index found = 0;
    EACH(i, count) for (Index k = starts[front[i]], end = starts[front[i] + 1]; k < end; k++) {
        Small other = reached[found] = neighbours[k];
        found += !marks[other];
        marks[other] = true;
    }
    return found;
}

/* How many corners of each chosen simplex are flagged. */
void count_corners(const Index *simplices, Index width, const Index *chosen, Index count, const bool *flags,
                   Small *counts) {
    EACH(k, count) {
        Small sum = 0;
        EACH(i, width) sum += flags[simplices[width * chosen[k] + i]];
        counts[k] = sum;
    }
}

/* Mark the pending vertices that have a settled neighbour on their own side. */
void mark_attached(const Index *starts, const Small *neighbours, const bool *pending, const bool *sides, Index count,
                   bool *marks) {
    EACH_SET(v, pending, count) for (Index k = starts[v]; k < starts[v + 1]; k++)
        marks[v] |= !pending[neighbours[k]] && sides[neighbours[k]] == sides[v];
}
