/* A mesh's edges and faces as PETSc's DMPlex has them, and their order in each cell as Firedrake has it. */

/* Keys along the Z-order curve, for points in the unit cube. */
void z_order(const double *points, Index count, Index *keys) {
    EACH(v, count) {
        Index key = 0, digits[D];
        EACH(d, D) digits[d] = points[D * v + d] * ((1 << 20) - 1);
        EACH(bit, 20) EACH(d, D) key |= (digits[d] >> bit & 1) << (D * bit + d);
        keys[v] = key;
    }
}

/* An edge is known by its first vertex and its last, and a face by its first edge and its last vertex. Each first part
   heads a chain of those that it begins. A link holds the last part, and the next link. */
typedef struct { Small *heads, *links; Index *count; } Chains;

/* Counts a new one if there is none. Heads and links count from 1, so that 0 ends a chain. */
static Index find_or_add(Chains chains, Index first, Index last) {
    Index link = chains.heads[first];
    while (link && chains.links[2 * link - 2] != last) link = chains.links[2 * link - 1];
    if (link) return link - 1;
    link = ++*chains.count;
    chains.links[2 * link - 2] = last, chains.links[2 * link - 1] = chains.heads[first], chains.heads[first] = link;
    return link - 1;
}

/* Edges and faces have their vertices in increasing order. This is PETSc's number for another order. */
static Small orientation(const Index *v, int count) {
    if (count == 2) return -(v[0] > v[1]);
    if (v[0] < v[1]) return v[1] < v[2] ? 0 : v[0] < v[2] ? -2 : 1;
    return v[0] < v[2] ? -3 : v[1] < v[2] ? 2 : -1;
}

typedef struct { Chains edges, faces; Small *edge_cones, *face_cones; } Skeleton;

static Index edge_between(const Skeleton *skeleton, Index low, Index high) {
    Index edge = find_or_add(skeleton->edges, low, high);
    skeleton->edge_cones[2 * edge] = low, skeleton->edge_cones[2 * edge + 1] = high;
    return edge;
}

static Index facet_through(const Skeleton *skeleton, const Index *v) {
    Index low = least(v[0], least(v[1], v[D - 1])), high = most(v[0], most(v[1], v[D - 1]));
    if (D == 2) return edge_between(skeleton, low, high);
    Index middle = v[0] + v[1] + v[D - 1] - low - high, known = *skeleton->faces.count;
    Index first = edge_between(skeleton, low, middle), face = find_or_add(skeleton->faces, first, high);
    if (face == known) {
        Small *cone = skeleton->face_cones + 3 * face;
        cone[0] = first, cone[1] = edge_between(skeleton, middle, high), cone[2] = edge_between(skeleton, low, high);
    }
    return face;
}

/* The cones of cells, faces and edges, each kind numbered from 0, and the number of each of the wall's facets. `heads`
   and `links` are scratch, with a row for edges and one for faces, of `room` entries; heads are 0. */
void find_skeleton(const Index *cells, Index count, const Index *wall, Index wall_count, Index room, Small *heads,
                   Small *links, Small *cell_cones, Small *orientations, Small *face_cones, Small *edge_cones,
                   Index *wall_facets, Index *counts) {
    static const int FACETS[2][4][3] = {{{0, 1}, {1, 2}, {2, 0}}, {{0, 1, 2}, {0, 3, 1}, {0, 2, 3}, {2, 1, 3}}};
    Skeleton skeleton = {{heads, links, counts}, {heads + room, links + 2 * room, counts + 1}, edge_cones, face_cones};
    EACH(c, count) EACH(k, CORNERS) {
        Index vertices[3];
        EACH(i, D) vertices[i] = cells[CORNERS * c + FACETS[D - 2][k][i]];
        cell_cones[CORNERS * c + k] = facet_through(&skeleton, vertices);
        orientations[CORNERS * c + k] = orientation(vertices, D);
    }
    EACH(f, wall_count) wall_facets[f] = facet_through(&skeleton, wall + D * f);
}

/* A cell's parts in Firedrake's order, each as the set of its corners. */
#if D == 2
static const int PARTS[] = {1, 2, 4, 6, 5, 3, 7};
#else
static const int PARTS[] = {1, 2, 4, 8, 12, 10, 6, 9, 5, 3, 14, 13, 11, 7, 15};
#endif
#define PART_COUNT ((1 << CORNERS) - 1)

/* The cone of the point p of dimension d is at cones + shifts[d] + (d + 1) p. */
static inline const Small *cone_of(const Small *cones, const Index *shifts, int d, Index p) {
    return cones + shifts[d] + (d + 1) * p;
}

/* Row `rows[c]` lists the parts of cell c, whose corners are ordered by their `numbers`. */
void order_closures(const Small *cones, const Index *shifts, Index first_cell, const Index *rows, Index count,
                    Index first_vertex, const Index *numbers, Small *closures) {
    EACH(c, count) {
        /* Every facet, and every edge of these, with repeats. */
        const Small *facets = cone_of(cones, shifts, D, first_cell + c);
        Small edges[12], ends[24], by_corners[PART_COUNT + 1], corners[CORNERS], found = 0;
        int per_facet = D == 2 ? 1 : 3;
        EACH(k, CORNERS) EACH(i, per_facet) edges[per_facet * k + i] = D == 2 ? facets[k] : cone_of(cones, shifts, 2, facets[k])[i];
        EACH(e, per_facet * CORNERS) EACH(i, 2) ends[2 * e + i] = cone_of(cones, shifts, 1, edges[e])[i];
        for (Index k = 0; found < CORNERS; k++) {
            bool is_new = true;
            EACH(i, found) is_new &= corners[i] != ends[k];
            corners[found] = ends[k], found += is_new;
        }
        int bits[CORNERS];
        EACH(i, CORNERS) {
            int rank = 0;
            EACH(j, CORNERS) rank += numbers[corners[j] - first_vertex] < numbers[corners[i] - first_vertex];
            by_corners[bits[i] = 1 << rank] = corners[i];
        }
        EACH(k, CORNERS) {
            int of_facet = 0;
            for (Index e = per_facet * k; e < per_facet * (k + 1); e++) {
                int of_edge = 0;
                EACH(i, CORNERS) of_edge |= bits[i] * ((corners[i] == ends[2 * e]) | (corners[i] == ends[2 * e + 1]));
                by_corners[of_edge] = edges[e], of_facet |= of_edge;
            }
            by_corners[of_facet] = facets[k];
        }
        by_corners[PART_COUNT] = first_cell + c;
        EACH(k, PART_COUNT) closures[PART_COUNT * rows[c] + k] = by_corners[PARTS[k]];
    }
}
