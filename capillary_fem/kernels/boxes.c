/* Points and boxes. A box is its lowest corner, and then its highest. */

static inline double squared_gap(const double *low, const double *high, const double *box) {
    double square = 0;
    EACH(d, D) {
        double gap = most(most(box[d] - high[d], low[d] - box[D + d]), 0);
        square += gap * gap;
    }
    return square;
}

/* Each point's distance from the nearest box. */
void gaps_to_boxes(const double *points, Index count, const double *boxes, Index box_count, double *gaps) {
    EACH(p, count) {
        double square = INFINITY;
        for (Index b = 0; b < box_count && square > 0; b++)
            square = least(square, squared_gap(points + D * p, points + D * p, boxes + 2 * D * b));
        gaps[p] = sqrt(square);
    }
}

/* For each box, mark in its row of `marks` the points within the radius. Successive points are mostly near each other,
   so a run of them is first tested as a whole. */
void mark_near_boxes(const double *points, Index count, const double *boxes, const Index *rows, Index box_count,
                     double radius, bool *marks) {
    for (Index start = 0, end; start < count; start = end) {
        end = start + 64 < count ? start + 64 : count;
        double low[D], high[D];
        EACH(d, D) low[d] = INFINITY, high[d] = -INFINITY;
        for (Index p = start; p < end; p++)
            EACH(d, D) low[d] = least(low[d], points[D * p + d]), high[d] = most(high[d], points[D * p + d]);
        EACH(b, box_count) {
            if (squared_gap(low, high, boxes + 2 * D * b) > radius * radius) continue;
            bool *row = marks + count * rows[b];
            for (Index p = start; p < end; p++)
                if (!row[p]) row[p] = squared_gap(points + D * p, points + D * p, boxes + 2 * D * b) <= radius * radius;
        }
    }
}
