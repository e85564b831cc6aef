/* The nearest point of the surface in a tree. */

typedef struct { double point[D], square, along[2]; Index item; bool any_will_do; } Search;

/* Each rank has another tree, and all must find the same facet. So of those that are equally near but for
   round-off, as around a corner that they share, their places choose. */
static const double ROUND_OFF = 1e-12;

static bool is_preferred(const Tree *tree, Index item, Index other) {
    const Index *own = tree->facets + D * (Index)tree->items[item].facet;
    const Index *others = tree->facets + D * (Index)tree->items[other].facet;
    EACH(k, D) EACH(d, D) {
        double a = tree->points[D * own[k] + d], b = tree->points[D * others[k] + d];
        if (fabs(a - b) > ROUND_OFF * (fabs(a) + fabs(b))) return a < b;
    }
    return false;
}

/* Keep the point origin + u first + v second of a facet, if it is the nearest so far. */
static inline void try_foot(const double *offset, const double *first, const double *second, double u, double v,
                            double *square, double *best_u, double *best_v) {
    double gap[D];
    EACH(d, D) gap[d] = offset[d] - u * first[d] - v * second[d];
    double own = dot(gap, gap);
    *best_u = own < *square ? u : *best_u, *best_v = own < *square ? v : *best_v, *square = least(own, *square);
}

static void search_leaf(const Tree *tree, Index number, Search *search) {
    const Leaf *leaf = leaf_at(tree, number);
    double squares[WIDE], us[WIDE], vs[WIDE];
#pragma GCC unroll 1
    for (int lane = 0; lane < WIDE; lane++) {
        double offset[D], first[D], second[D], square = INFINITY, u = 0, v = 0;
        EACH(d, D) {
            offset[d] = search->point[d] - leaf->origin[d][lane];
            first[d] = leaf->side[0][d][lane], second[d] = leaf->side[D - 2][d][lane];
        }
        try_foot(offset, first, second, clip(dot(offset, first) * leaf->inverse[0][lane], 0, 1), 0, &square, &u, &v);
#if D == 3
        try_foot(offset, first, second, 0, clip(dot(offset, second) * leaf->inverse[1][lane], 0, 1), &square, &u, &v);
        double t = 0, a = 0, b = 0;
        EACH(d, D) {
            t += (offset[d] - first[d]) * (second[d] - first[d]);
            a += offset[d] * leaf->dual[0][d][lane], b += offset[d] * leaf->dual[1][d][lane];
        }
        t = clip(t * leaf->inverse[2][lane], 0, 1), a = clip(a, 0, 1);
        try_foot(offset, first, second, 1 - t, t, &square, &u, &v);
        try_foot(offset, first, second, a, clip(b, 0, 1 - a), &square, &u, &v);
#endif
        squares[lane] = square, us[lane] = u, vs[lane] = v;
    }
    double square = squares[0];
    EACH(lane, WIDE) square = least(squares[lane], square);
    if (!(square < (1 + ROUND_OFF) * search->square)) return;
    EACH(lane, WIDE) {
        Index item = WIDE * number + lane;
        if (squares[lane] > (1 + ROUND_OFF) * square || item >= tree->count) continue;
        bool is_tie = search->item >= 0 && (1 + ROUND_OFF) * squares[lane] >= search->square;
        if (is_tie && !is_preferred(tree, item, search->item)) continue;
        search->square = least(squares[lane], search->square);
        search->along[0] = us[lane], search->along[1] = vs[lane], search->item = item;
    }
}

static void search_node(const Tree *tree, Index level, Index number, Search *search) {
    if (level == 0) {
        search_leaf(tree, number, search);
        return;
    }
    const Node *node = node_at(tree, level, number);
    /* Positive doubles are ordered like their bits. The last three are given up to say which child it is. */
    Index keys[WIDE];
#pragma GCC unroll 1
    for (Index lane = 0; lane < WIDE; lane++) {
        union { double value; Index bits; } gap = {gap_to_disc(node, lane, search->point)};
        keys[lane] = (gap.bits & -WIDE) | lane;
    }
    for (Index last = -1;;) {
        Index key = INT64_MAX;
        EACH(lane, WIDE) {
            Index own = keys[lane] > last ? keys[lane] : INT64_MAX;
            key = own < key ? own : key;
        }
        union { Index bits; double value; } gap = {key & -WIDE};
        if (!(gap.value < (1 + ROUND_OFF) * search->square)) return;
        search_node(tree, level - 1, WIDE * number + key % WIDE, search);
        if (search->any_will_do && search->item >= 0) return;
        last = key;
    }
}

/* For each query, the nearest facet within the limit, or any, or -1; and the barycentric weights of the nearest point. */
void find_nearest(const double *points, const Index *facets, Index facet_count, double *memory, const double *queries,
                  Index count, double limit, bool any_will_do, Index *nearest, double *weights) {
    Tree tree = {points, facets};
    lay_out(&tree, facet_count, memory);
    EACH(q, count) {
        Search search = {.square = limit * limit, .item = -1, .any_will_do = any_will_do};
        EACH(d, D) search.point[d] = queries[D * q + d];
        if (facet_count) search_node(&tree, tree.top, 0, &search);
        nearest[q] = search.item < 0 ? -1 : tree.items[search.item].facet;
        weights[D * q] = 1 - search.along[0] - search.along[1];
        EACH(k, D - 1) weights[D * q + k + 1] = search.along[k];
    }
}
