/* The nearest point of the surface in a tree. */

typedef struct { double point[D], square; Index item; bool any_will_do; } Search;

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

#define FEET (D == 2 ? 1 : 4)
#define LANES(row) (*(const Doubles *)((row) + first_lane))

static inline void clamp(Doubles *a, const Doubles *high) { *a = POSITIVE_PART(*a), *a = WHERE(*a < *high, *a, *high); }

/* For four facets of a leaf, the points origin + u first side + v second side among which the nearest is: one on each
   side, and one inside. And their squared distances. */
static inline void try_feet(const Leaf *leaf, int first_lane, const double *point, Doubles *u, Doubles *v, Doubles *squares) {
    Doubles offset[D], zero = {0}, one = zero + 1;
    EACH(k, FEET) u[k] = v[k] = squares[k] = zero;
    EACH(d, D) offset[d] = point[d] - LANES(leaf->origin[d]), u[0] += offset[d] * LANES(leaf->side[0][d]);
    u[0] *= LANES(leaf->inverse[0]), clamp(u, &one);
#if D == 3
    EACH(d, D) {
        Doubles first = LANES(leaf->side[0][d]), second = LANES(leaf->side[1][d]);
        v[1] += offset[d] * second, v[2] += (offset[d] - first) * (second - first);
        u[3] += offset[d] * LANES(leaf->dual[0][d]), v[3] += offset[d] * LANES(leaf->dual[1][d]);
    }
    v[1] *= LANES(leaf->inverse[1]), v[2] *= LANES(leaf->inverse[2]);
    clamp(v + 1, &one), clamp(v + 2, &one), clamp(u + 3, &one);
    Doubles rest = one - u[3];
    u[2] = one - v[2], clamp(v + 3, &rest);
#endif
#pragma GCC unroll 4
    EACH(k, FEET) EACH(d, D) {
        Doubles gap = offset[d];
        if (k != 1) gap -= u[k] * LANES(leaf->side[0][d]);
        if (k != 0) gap -= v[k] * LANES(leaf->side[D - 2][d]);
        squares[k] += gap * gap;
    }
}

static void search_leaf(const Tree *tree, Index number, Search *search) {
    const Leaf *leaf = leaf_at(tree, number);
    double squares[WIDE];
    for (int first_lane = 0; first_lane < WIDE; first_lane += 4) {
        Doubles u[FEET], v[FEET], own[FEET];
        try_feet(leaf, first_lane, search->point, u, v, own);
        EACH(k, FEET - 1) own[0] = WHERE(own[k + 1] < own[0], own[k + 1], own[0]);
        *(Doubles *)(squares + first_lane) = own[0];
    }
    double square = squares[0];
    EACH(lane, WIDE) square = least(squares[lane], square);
    if (!(square < (1 + ROUND_OFF) * search->square)) return;
    EACH(lane, WIDE) {
        Index item = WIDE * number + lane;
        if (squares[lane] > (1 + ROUND_OFF) * square || item >= tree->count) continue;
        bool is_tie = search->item >= 0 && (1 + ROUND_OFF) * squares[lane] >= search->square;
        if (is_tie && !is_preferred(tree, item, search->item)) continue;
        search->square = least(squares[lane], search->square), search->item = item;
    }
}

static void search_node(const Tree *tree, Index level, Index number, Search *search) {
    if (level == 0) {
        search_leaf(tree, number, search);
        return;
    }
    const Node *node = node_at(tree, level, number);
    /* Positive floats are ordered like their bits. The last three are given up to say which child it is. */
    Floats gaps;
    gaps_to_discs(node, search->point, &gaps);
    Smalls lanes = {0, 1, 2, 3, 4, 5, 6, 7}, keys = ((Smalls)gaps & -WIDE) | lanes | ((lanes >= (Small)node->children) & INT32_MAX);
    for (Small key;; keys |= (keys == key) & INT32_MAX) {
        key = INT32_MAX;
#pragma omp simd reduction(min : key)
        for (int lane = 0; lane < WIDE; lane++) key = ((Small *)&keys)[lane] < key ? ((Small *)&keys)[lane] : key;
        union { Small bits; float value; } gap = {key & -WIDE};
        if (key == INT32_MAX || !(gap.value <= search->square)) return;
        search_node(tree, level - 1, WIDE * number + key % WIDE, search);
        if (search->any_will_do && search->item >= 0) return;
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
        EACH(k, D) weights[D * q + k] = k == 0;
        if (search.item < 0) continue;
        Doubles u[FEET], v[FEET], squares[FEET];
        int lane = search.item % 4, foot = 0;
        try_feet(tree.leaves + search.item / WIDE, search.item % WIDE - lane, search.point, u, v, squares);
        EACH(k, FEET) foot = squares[k][lane] < squares[foot][lane] ? k : foot;
        weights[D * q + D - 1] = v[foot][lane], weights[D * q + 1] = u[foot][lane];
        weights[D * q] = 1 - u[foot][lane] - v[foot][lane];
    }
}
