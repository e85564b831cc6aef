/* Where straight paths first meet the surface in a tree. */

static const double OVERLAP = 1e-6; /* by which facets are enlarged, so that no path slips between two */

typedef struct { double start[D], step[D], fraction; } Path;

static void cross_leaf(const Leaf *leaf, Path *path) {
    double first = path->fraction;
#pragma omp simd reduction(min : first)
    for (int lane = 0; lane < WIDE; lane++) {
        double corners[D][D] = {{0}}, normal[D], offset[D];
        EACH(k, D - 1) EACH(d, D) corners[k + 1][d] = leaf->side[k][d][lane];
        EACH(d, D) offset[d] = path->start[d] - leaf->origin[d][lane];
        area_vector(corners, normal);
        double t = -dot(offset, normal) / dot(path->step, normal), rest = 1, lowest = 1;
        EACH(k, D - 1) {
            double weight = 0;
            EACH(d, D) {
                double dual = D == 2 ? leaf->side[k][d][lane] * leaf->inverse[k][lane] : leaf->dual[k][d][lane];
                weight += (offset[d] + t * path->step[d]) * dual;
            }
            rest -= weight, lowest = least(lowest, weight);
        }
        first = least(t > 0 && least(lowest, rest) >= -OVERLAP / D ? t : INFINITY, first);
    }
    path->fraction = first;
}

static void cross_node(const Tree *tree, Index level, Index number, Path *path) {
    if (level == 0) {
        cross_leaf(leaf_at(tree, number), path);
        return;
    }
    const Node *node = node_at(tree, level, number);
    double excess[WIDE], end = least(path->fraction, 1);
#pragma GCC unroll 1
    for (int lane = 0; lane < WIDE; lane++) {
        double offset[D], step[D], height = 0, rise = 0;
        EACH(d, D) {
            offset[d] = path->start[d] - node->origin[d] - node->centre[d][lane];
            height += offset[d] * node->normal[d][lane], rise += path->step[d] * node->normal[d][lane];
        }
        EACH(d, D) offset[d] -= height * node->normal[d][lane], step[d] = path->step[d] - rise * node->normal[d][lane];
        /* Of the part of the path between the disc's planes, take the point that is nearest to its axis. */
        double margin = 4 * OVERLAP * (node->radius[lane] + node->thickness[lane]);
        double half = node->thickness[lane] + margin, inverse = 1 / (fabs(rise) > 1e-150 ? rise : 1e-150);
        double a = (-half - height) * inverse, b = (half - height) * inverse;
        double from = most(least(a, b), 0), to = least(most(a, b), end);
        double t = clip(-dot(offset, step) / most(dot(step, step), 1e-300), from, to);
        EACH(d, D) offset[d] += t * step[d];
        excess[lane] = from <= to ? length(offset) - node->radius[lane] - margin : INFINITY;
    }
    EACH(lane, node->children) if (excess[lane] <= 0) cross_node(tree, level - 1, WIDE * number + lane, path);
}

/* At what fraction of each path it first meets a facet; infinity if it does not. */
void find_crossings(const double *points, const Index *facets, Index facet_count, double *memory, const double *starts,
                    const double *ends, Index count, double *fractions) {
    Tree tree = {points, facets};
    lay_out(&tree, facet_count, memory);
    EACH(p, count) {
        Path path = {.fraction = INFINITY};
        EACH(d, D) path.start[d] = starts[D * p + d], path.step[d] = ends[D * p + d] - starts[D * p + d];
        if (facet_count) cross_node(&tree, tree.top, 0, &path);
        fractions[p] = path.fraction <= 1 ? path.fraction : INFINITY;
    }
}
