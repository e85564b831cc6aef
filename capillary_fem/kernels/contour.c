/* One rank's part of the zero set of a nodal function. */

/* The gradient at the smooth end is half spoilt by the kink, so 2 would undo all its pull on the interface. Some must
   stay: with 2, slowly growing circles can stall, and with 1 they can merge more than two cells apart. */
static const double ONE_SIDED = 1.5;

/* A row of the table of the cut cells' corners. `position` orders them; the fields from `gradient` to `size` are
   interpolated to the crossings. */
typedef struct { double point[D], value, position, least_smoothness, gradient[D], slope, smoothness, size; } Vertex;

/* For a cell whose first k corners are inside: the inside and outside corners of the edges that make up each element. */
#if D == 2
static const struct { int inside, edges[D][2]; } PATTERNS[] = {{1, {{0, 1}, {0, 2}}}, {2, {{0, 2}, {1, 2}}}};
#else
static const struct { int inside, edges[D][2]; } PATTERNS[] = {
    {1, {{0, 1}, {0, 2}, {0, 3}}}, {2, {{0, 2}, {0, 3}, {1, 3}}}, {2, {{0, 2}, {1, 3}, {1, 2}}}, {3, {{0, 3}, {1, 3}, {2, 3}}}};
#endif

/* `plain_bulge`, scaled down near a kink. It belongs to the edge, so the interpolant is continuous.

   A step flattens the distance's ridge in a gap. Taken for a smooth change of slope, that would bend the interface away
   from the gap in every step, and could keep it open for good. So beside a kink only the normal's turn counts. */
static double interface_bulge(const Vertex *a, const Vertex *b) {
    double smoothness = least(a->smoothness, b->smoothness), around = least(a->least_smoothness, b->least_smoothness);
    double bulge = smoothness * plain_bulge(a->point, b->point, a->gradient, b->gradient);
    if (around >= 1) return bulge;
    double first[D], second[D], edge[D];
    EACH(d, D) first[d] = a->gradient[d], second[d] = b->gradient[d];
    double slope = (length(first) + length(second)) / 2;
    normalise(first), normalise(second);
    double turning = smoothness * slope * plain_bulge(a->point, b->point, first, second);
    /* An edge that ends on the kink follows the slope at its other end. */
    const Vertex *smooth = a->smoothness > b->smoothness ? a : b, *rough = smooth == a ? b : a;
    subtract(rough->point, smooth->point, edge);
    double beyond_secant = dot(smooth->gradient, edge) - (rough->value - smooth->value);
    return turning + (bulge - turning) * around + ONE_SIDED * beyond_secant * (smooth->smoothness - rough->smoothness);
}

/* The zero in [0, 1] of low + t (high − low) + bulge t (1 − t), where low ≤ 0 < high. */
static double curved_root(double low, double high, double bulge) {
    double linear = high - low + bulge, root = sqrt(most(linear * linear + 4 * bulge * low, 0));
    return clip(linear > 0 ? -2 * low / (linear + root) : (linear - root) / (2 * bulge), 0, 1); /* neither cancels */
}

static bool comes_before(const Vertex *a, const Vertex *b) {
    return (a->value > 0) == (b->value > 0) ? a->position < b->position : b->value > 0;
}

/* The number of the point on an edge. Each inside vertex heads a chain of its cut edges, through `links`. */
static Index point_on(Index inner, Index outer, Index *heads, Index *links, Index *ends, Index *count) {
    Index point = heads[inner];
    while (point >= 0 && ends[2 * point + 1] != outer) point = links[point];
    if (point >= 0) return point;
    ends[2 * *count] = inner, ends[2 * *count + 1] = outer, links[*count] = heads[inner];
    return heads[inner] = (*count)++;
}

/* The elements, as `Contour` has them, and the rows at the ends of each point's edge.
   `heads` is scratch, filled with -1. `counts` are those of the points and the elements. */
void cut_cells(const Index *cells, const Index *chosen, Index count, const Small *rows, const double *table, Index *heads,
               Index *links, Index *ends, Index *elements, double *bulges, double *centres, Index *counts) {
    const Vertex *vertices = (const Vertex *)table;
    EACH(c, count) {
        const Vertex *corner[CORNERS];
        double bulge[CORNERS][CORNERS] = {{0}}, centre[D] = {0};
        int inside = 0;
        EACH(k, CORNERS) {
            const Vertex *vertex = vertices + rows[cells[CORNERS * chosen[c] + k]];
            Index place = k;
            for (; place > 0 && comes_before(vertex, corner[place - 1]); place--) corner[place] = corner[place - 1];
            corner[place] = vertex, inside += vertex->value <= 0;
        }
        EACH(i, CORNERS) EACH(j, i) bulge[i][j] = bulge[j][i] = interface_bulge(corner[j], corner[i]);
        EACH(k, CORNERS) EACH(d, D) centre[d] += corner[k]->point[d];

        EACH(p, sizeof PATTERNS / sizeof *PATTERNS) {
            if (PATTERNS[p].inside != inside) continue;
            /* Orient by the edges' midpoints, which unlike the crossings never coincide. */
            const int(*edges)[2] = PATTERNS[p].edges;
            double middles[D][D], normal[D], outward[D], t[D];
            EACH(k, D) EACH(d, D) middles[k][d] = corner[edges[k][0]]->point[d] + corner[edges[k][1]]->point[d];
            area_vector(middles, normal);
            subtract(corner[edges[0][1]]->point, corner[edges[0][0]]->point, outward);
            bool is_flipped = dot(normal, outward) < 0;

            Index e = counts[1]++;
            int in[D], out[D];
            EACH(k, D) {
                in[k] = edges[is_flipped ? D - 1 - k : k][0], out[k] = edges[is_flipped ? D - 1 - k : k][1];
                const Vertex *a = corner[in[k]], *b = corner[out[k]];
                t[k] = a->value / (a->value - b->value);
                elements[D * e + k] = point_on(a - vertices, b - vertices, heads, links, ends, counts);
                centres[D * e + k] = centre[k] / CORNERS;
            }
            EACH(k, D) EACH(l, D) {
                double from_in = (1 - t[l]) * bulge[in[k]][in[l]] + t[l] * bulge[in[k]][out[l]];
                double from_out = (1 - t[l]) * bulge[out[k]][in[l]] + t[l] * bulge[out[k]][out[l]];
                bulges[D * (D * e + k) + l] = ((1 - t[k]) * from_in + t[k] * from_out) / 2;
            }
        }
    }
}

/* The rows of `crossings` get the straight and the curved fraction, the slope, the smoothness and the cell size. */
void cross_edges(const double *table, const Index *ends, Index count, double *gradients, double *crossings) {
    EACH(p, count) {
        const Vertex *a = (const Vertex *)table + ends[2 * p], *b = (const Vertex *)table + ends[2 * p + 1];
        double t = crossings[p] = a->value / (a->value - b->value);
        EACH(d, D) gradients[D * p + d] = a->gradient[d] + t * (b->gradient[d] - a->gradient[d]);
        crossings[count + p] = curved_root(a->value, b->value, interface_bulge(a, b));
        crossings[2 * count + p] = a->slope + t * (b->slope - a->slope);
        crossings[3 * count + p] = a->smoothness + t * (b->smoothness - a->smoothness);
        crossings[4 * count + p] = a->size + t * (b->size - a->size);
    }
}
