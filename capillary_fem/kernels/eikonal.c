/* Distances along paths that bend around the wall, from the eikonal equation on the mesh. */

/* The least of (the linear interpolant of `values` at p) + |target − p| over the inner points p of a line or triangle,
   whose corners have these rows. Infinite if that is on its boundary. */
static double through_face(const double *points, const double *values, const Index *rows, int sides, const double *target) {
    double edges[2][D] = {{0}}, offset[D], along[2] = {0}, rises[2] = {0};
    subtract(target, points + D * rows[0], offset);
    EACH(k, sides) {
        subtract(points + D * rows[k + 1], points + D * rows[0], edges[k]);
        along[k] = dot(edges[k], offset), rises[k] = values[rows[k + 1]] - values[rows[0]];
    }
    double a = dot(edges[0], edges[0]), b = dot(edges[0], edges[1]), c = sides == 2 ? dot(edges[1], edges[1]) : 1;
    double determinant = a * c - b * b;
    double foot[] = {(c * along[0] - b * along[1]) / determinant, (a * along[1] - b * along[0]) / determinant};
    double slope[] = {(c * rises[0] - b * rises[1]) / determinant, (a * rises[1] - b * rises[0]) / determinant};
    double squared_cosine = 1 - slope[0] * rises[0] - slope[1] * rises[1];
    if (!(squared_cosine > 0)) return INFINITY; /* also where a value is infinite */
    EACH(d, D) offset[d] -= foot[0] * edges[0][d] + foot[1] * edges[1][d];
    double height = length(offset), cosine = sqrt(squared_cosine);
    double first = foot[0] - slope[0] * height / cosine, second = foot[1] - slope[1] * height / cosine;
    if (first < 0 || second < 0 || first + second > 1) return INFINITY;
    return values[rows[0]] + foot[0] * rises[0] + foot[1] * rises[1] + height * cosine;
}

/* Lower the unknown values to the shortest path through the opposite facet of any cell, until none falls by more than
   its tolerance. It starts from the vertices that `is_queued` marks, and clears those marks. */
void relax_distances(const double *points, const Index *cells, const Index *starts, const Small *stars, Index count,
                     const bool *unknown, const double *tolerances, bool *is_queued, Index *queue, double *values) {
    Index next = 0, end = 0;
    EACH(vertex, count) if (is_queued[vertex]) queue[end++] = vertex;
    while (next < end) {
        Index source = queue[next++ % count];
        is_queued[source] = false;
        for (Index entry = starts[source]; entry < starts[source + 1]; entry++) EACH(i, CORNERS) {
            const Index *cell = cells + CORNERS * stars[entry];
            Index target = cell[i], rows[3] = {source}, sides = 0;
            if (!unknown[target] || target == source) continue;
            const double *place = points + D * target;
            double offset[D];
            subtract(place, points + D * source, offset);
            double best = values[source] + length(offset);
            EACH(j, CORNERS) if (j != i && cell[j] != source) {
                rows[++sides] = cell[j];
                best = least(best, through_face(points, values, (Index[]){source, cell[j]}, 1, place));
            }
            if (D == 3) best = least(best, through_face(points, values, rows, 2, place));
            if (best < values[target] - tolerances[target] && !is_queued[target])
                is_queued[target] = true, queue[end++ % count] = target;
            values[target] = least(best, values[target]);
        }
    }
}
