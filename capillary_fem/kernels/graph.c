/* Shortest paths in a graph, by the A* form of Dijkstra's method. */

/* A binary heap of (length, node) pairs. */
static void push_path(double *heap, Index *size, double length, Index node) {
    Index k = (*size)++;
    for (; k > 0 && heap[2 * ((k - 1) / 2)] > length; k = (k - 1) / 2) memcpy(heap + 2 * k, heap + 2 * ((k - 1) / 2), 16);
    heap[2 * k] = length, heap[2 * k + 1] = node;
}

static void drop_shortest(double *heap, Index *size) {
    const double *last = heap + 2 * --*size;
    Index k = 0;
    for (Index child; (child = 2 * k + 1) < *size; k = child) {
        child += child + 1 < *size && heap[2 * child + 2] < heap[2 * child];
        if (heap[2 * child] >= last[0]) break;
        memcpy(heap + 2 * k, heap + 2 * child, 16);
    }
    heap[2 * k] = last[0], heap[2 * k + 1] = last[1];
}

/* Nearly the straight way from a place to a box, which no path can beat. */
static inline double way_to(const double *place, const double *box) { return 0.999 * sqrt(squared_gap(place, place, box)); }

/* For each target, the place of the nearest source in their list, or -1. The search heads for the targets' box, and goes
   no farther than they are. The other arrays are scratch: `heap` has two entries for each link and source, and
   `reached` one for each node. `lengths` are infinite, `nearest` is -1 and `is_target` false, before and after. */
void nearest_sources(const double *places, const Small *starts, const Small *ends, const double *weights,
                     const Index *sources, Index source_count, const Index *targets, Index count, const double *box,
                     double *heap, Small *reached, double *lengths, Small *nearest, bool *is_target, Index *found) {
    Index size = 0, left = 0, touched = 0;
    EACH(t, count) left += !is_target[targets[t]], is_target[targets[t]] = true;
    EACH(s, source_count) {
        lengths[sources[s]] = 0, nearest[sources[s]] = s, reached[touched++] = sources[s];
        push_path(heap, &size, way_to(places + D * sources[s], box), sources[s]);
    }
    while (size > 0 && left > 0) {
        Index node = heap[1];
        drop_shortest(heap, &size);
        double length = lengths[node];
        if (length < 0) continue;
        left -= is_target[node], is_target[node] = false, lengths[node] = -1; /* it is settled */
        for (Index k = starts[node]; k < starts[node + 1]; k++) {
            if (!(length + weights[k] < lengths[ends[k]])) continue;
            if (nearest[ends[k]] < 0) reached[touched++] = ends[k];
            lengths[ends[k]] = length + weights[k], nearest[ends[k]] = nearest[node];
            push_path(heap, &size, lengths[ends[k]] + way_to(places + D * (Index)ends[k], box), ends[k]);
        }
    }
    EACH(t, count) found[t] = nearest[targets[t]], is_target[targets[t]] = false;
    EACH(k, touched) lengths[reached[k]] = INFINITY, nearest[reached[k]] = -1;
}
