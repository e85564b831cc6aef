/* A search tree for a surface of lines or triangles.

   A node of the tree has WIDE children, which are tested together in vector registers. Each child is bounded by a thin
   disc along the surface. Unlike a box, that rules out nearly as much from afar as from near by. A node is split when
   it is first visited, so a rank pays only for the part of the surface that it asks about. */

#define WIDE 8
#define SIDES (D == 2 ? 1 : 3)

/* Vectors of 32 bytes, at any address. Compilers make a poor job of the same loops with branches. */
typedef float Floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef Small Smalls __attribute__((vector_size(32), aligned(4), may_alias));
typedef double Doubles __attribute__((vector_size(32), aligned(8), may_alias));
#define WHERE(mask, a, b) ((__typeof__(a))(((mask) & (__typeof__(mask))(a)) | (~(mask) & (__typeof__(mask))(b))))
#define POSITIVE_PART(a) ((__typeof__(a))(((a) > 0) & (__typeof__((a) > 0))(a)))

typedef struct { float centre[D]; Small facet; } Item;
/* Discs are in single precision, which fills a register with all of them. Their centres count from the node's origin,
   and they are enlarged by their round-off. */
typedef struct { double origin[D], children; Floats centre[D], normal[D], thickness, radius; } Node;
#define DISC_ROUND_OFF 1e-6f
typedef struct { double origin[D][WIDE], side[D - 1][D][WIDE], dual[D - 1][D][WIDE], inverse[SIDES][WIDE]; } Leaf;

/* Level 0 holds the leaves. Node j of a level has the items from j WIDE^(level + 1) on. */
typedef struct {
    const double *points;
    const Index *facets;
    Index count, top, first[24]; /* the number of each level's first node */
    Item *items;
    Leaf *leaves;
    Node *nodes;
    bool *is_ready;
} Tree;

static Index capacity(Index level) { return (Index)WIDE << 3 * level; }

/* Lay the tree out in `memory`. Returns how many doubles that takes. */
static Index lay_out(Tree *tree, Index count, double *memory) {
    Index total = 0, level = 0;
    for (;; level++) {
        tree->first[level] = total;
        total += (count + capacity(level) - 1) / capacity(level);
        if (level > 0 && capacity(level) >= count) break;
    }
    Index nodes = tree->first[1] * sizeof(Leaf), items = nodes + (total - tree->first[1]) * sizeof(Node);
    Index flags = items + count * sizeof(Item);
    tree->count = count, tree->top = level;
    if (memory) {
        char *bytes = (char *)memory;
        tree->leaves = (Leaf *)bytes, tree->nodes = (Node *)(bytes + nodes), tree->items = (Item *)(bytes + items);
        tree->is_ready = (bool *)(bytes + flags);
    }
    return (flags + total) / sizeof(double) + 1;
}

Index tree_size(Index count) { return lay_out(&(Tree){0}, count, NULL); }

void plant_tree(const double *points, const Index *facets, Index count, double *memory) {
    Tree tree;
    lay_out(&tree, count, memory);
    memset(tree.is_ready, 0, tree.first[tree.top] + (count > 0));
    EACH(f, count) {
        tree.items[f].facet = f;
        EACH(d, D) {
            double sum = 0;
            EACH(k, D) sum += points[D * facets[D * f + k] + d] - points[D * facets[0] + d];
            tree.items[f].centre[d] = sum;
        }
    }
}

/* Move the items below the pivot to the front, without a branch. Returns their number. */
static Index partition(Item *items, Index count, int axis, float pivot) {
    Index below = 0;
    EACH(k, count) {
        Item item = items[k];
        bool is_below = items[k].centre[axis] < pivot;
        items[k] = items[below], items[below] = item;
        below += is_below;
    }
    return below;
}

/* Order the items so that each run of `run` is compact. */
static void bisect(Item *items, Index count, Index run) {
    if (count <= run) return;
    float low[D], high[D];
    int axis = 0;
    EACH(d, D) low[d] = high[d] = items[0].centre[d];
    EACH(k, count) EACH(d, D) {
        float x = items[k].centre[d];
        low[d] = x < low[d] ? x : low[d], high[d] = x > high[d] ? x : high[d];
    }
    EACH(d, D) if (high[d] - low[d] > high[axis] - low[axis]) axis = d;
    Index middle = (count + run - 1) / run / 2 * run;
    for (Index start = 0, end = count; start < middle && middle < end;) {
        float a = items[start].centre[axis], b = items[(start + end) / 2].centre[axis], c = items[end - 1].centre[axis];
        float pivot = most(least(a, b), least(most(a, b), c));
        Index split = start + partition(items + start, end - start, axis, pivot);
        if (split == start) { /* the pivot is the least: take its equals off */
            split += partition(items + start, end - start, axis, nextafterf(pivot, INFINITY));
            if (split >= middle || split == start) break;
        }
        if (split <= middle) start = split; else end = split;
    }
    bisect(items, middle, run);
    bisect(items + middle, count - middle, run);
}

static void bound(const Tree *tree, const Item *items, Index count, Node *node, int lane) {
    double centre[D] = {0}, normal[D] = {0}, corners[D][D], low = INFINITY, high = -INFINITY, square = 0;
    Index stride = 1 + count / 32, samples = 0; /* any centre and normal give a true bound */
    for (Index k = 0; k < count; k += stride, samples++) {
        double vector[D];
        gather(tree->points, tree->facets + D * (Index)items[k].facet, D, corners);
        area_vector(corners, vector);
        EACH(d, D) normal[d] += vector[d];
        EACH(i, D) EACH(d, D) centre[d] += corners[i][d];
    }
    EACH(d, D) centre[d] /= D * samples;
    if (length(normal) > 1e-150) normalise(normal); else EACH(d, D) normal[d] = d == 0;
    EACH(k, count) EACH(i, D) {
        double offset[D];
        subtract(tree->points + D * tree->facets[D * (Index)items[k].facet + i], centre, offset);
        double height = dot(offset, normal);
        low = least(low, height), high = most(high, height);
        square = most(square, dot(offset, offset) - height * height);
    }
    EACH(d, D) centre[d] += (low + high) / 2 * normal[d] - node->origin[d];
    EACH(d, D) node->centre[d][lane] = centre[d], node->normal[d][lane] = normal[d];
    double radius = sqrt(square), error = DISC_ROUND_OFF * (length(centre) + radius + high - low);
    if (!(error < 1e11)) error = INFINITY; /* squares would overflow */
    node->thickness[lane] = (high - low) / 2 + error, node->radius[lane] = radius + error;
}

static void split_node(const Tree *tree, Node *node, Index level, Index number) {
    Index start = number * capacity(level), count = least(tree->count - start, capacity(level));
    Index run = capacity(level - 1);
    bisect(tree->items + start, count, run);
    memset(node, 0, sizeof(Node));
    node->children = (count + run - 1) / run;
    EACH(d, D) node->origin[d] = tree->points[D * tree->facets[D * (Index)tree->items[start].facet] + d];
    EACH(lane, node->children) bound(tree, tree->items + start + lane * run, least(run, count - lane * run), node, lane);
}

static void fill_leaf(const Tree *tree, Leaf *leaf, Index number) {
    EACH(lane, WIDE) {
        Index item = least(WIDE * number + lane, tree->count - 1);
        double corners[D][D], sides[SIDES][D];
        gather(tree->points, tree->facets + D * (Index)tree->items[item].facet, D, corners);
        EACH(k, SIDES) {
            subtract(corners[k ? D - 1 : 1], corners[k / 2], sides[k]);
            double square = dot(sides[k], sides[k]);
            leaf->inverse[k][lane] = square > 1e-300 ? 1 / square : 0;
        }
        EACH(d, D) leaf->origin[d][lane] = corners[0][d];
        EACH(k, D - 1) EACH(d, D) leaf->side[k][d][lane] = sides[k][d];
#if D == 3
        double normal[D], duals[2][D];
        cross(sides[0], sides[1], normal);
        cross(sides[1], normal, duals[0]), cross(normal, sides[0], duals[1]);
        double square = dot(normal, normal), inverse = square > 1e-300 ? 1 / square : 0;
        EACH(k, 2) EACH(d, D) leaf->dual[k][d][lane] = duals[k][d] * inverse;
#endif
    }
}

static inline const Leaf *leaf_at(const Tree *tree, Index number) {
    if (!tree->is_ready[number]) fill_leaf(tree, tree->leaves + number, number), tree->is_ready[number] = true;
    return tree->leaves + number;
}

static inline const Node *node_at(const Tree *tree, Index level, Index number) {
    Index place = tree->first[level] + number;
    Node *node = tree->nodes + place - tree->first[1];
    if (!tree->is_ready[place]) split_node(tree, node, level, number), tree->is_ready[place] = true;
    return node;
}

/* At most the squared distances from a point to the children's discs. */
static inline void gaps_to_discs(const Node *node, const double *point, Floats *gaps) {
    Floats square = {0}, height = {0}, across, largest = square + FLT_MAX;
    EACH(d, D) {
        Floats offset = (float)(point[d] - node->origin[d]) - node->centre[d];
        square += offset * offset, height += offset * node->normal[d];
    }
    square = (1 - DISC_ROUND_OFF) * square - height * height, square = POSITIVE_PART(square);
#pragma omp simd
    for (int lane = 0; lane < WIDE; lane++) ((float *)&across)[lane] = sqrtf(((float *)&square)[lane]);
    Floats above = (Floats)((Smalls)height & INT32_MAX) - node->thickness, beside = across - node->radius;
    above = POSITIVE_PART(above), beside = POSITIVE_PART(beside);
    square = (1 - 4 * DISC_ROUND_OFF) * (above * above + beside * beside);
    *gaps = WHERE(square < largest, square, largest);
}
