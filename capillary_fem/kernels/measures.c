/* The measures and the connected parts of a set's boundary. */

/* Each facet's area vector, and its centre relative to the apex. */
void measure_facets(const double *points, const Index *facets, Index count, const double *apex, double *vectors,
                    double *centres) {
    EACH(f, count) {
        double corners[D][D];
        gather(points, facets + D * f, D, corners);
        area_vector(corners, vectors + D * f);
        EACH(d, D) {
            double sum = 0;
            EACH(k, D) sum += corners[k][d] - apex[d];
            centres[D * f + d] = sum / D;
        }
    }
}

/* The mean height of the curved interface over each element of the straight contour. */
void mean_heights(const Index *elements, Index count, const double *bulges, const double *slopes, double *heights) {
    EACH(e, count) {
        double bulge = 0, slope = 0;
        EACH(k, D) {
            EACH(l, D) bulge += (1 + (k == l)) * bulges[D * (D * e + k) + l];
            slope += slopes[elements[D * e + k]];
        }
        heights[e] = -bulge / ((D + 1) * slope);
    }
}

/* The largest squared change of the unit normal along a side of each element. */
void largest_turns(const Index *elements, Index count, const double *normals, double *turns) {
    EACH(e, count) {
        turns[e] = 0;
        EACH(k, D) {
            double turn[D];
            subtract(normals + D * elements[D * e + k], normals + D * elements[D * e + (k + 1) % D], turn);
            turns[e] = most(turns[e], dot(turn, turn));
        }
    }
}

static Index root_of(Index *parents, Index node) {
    for (; parents[node] != node; node = parents[node]) parents[node] = parents[parents[node]];
    return node;
}

/* Number the parts of a graph in the order of their first nodes. A row of `links` joins all the nodes in it. Returns the
   number of parts. */
Index label_parts(const Index *links, Index link_count, Index width, Index count, Index *labels) {
    EACH(node, count) labels[node] = node;
    EACH(k, link_count) EACH(i, width - 1) {
        Index a = root_of(labels, links[width * k + i]), b = root_of(labels, links[width * k + i + 1]);
        labels[a > b ? a : b] = a > b ? b : a;
    }
    Index parts = 0;
    EACH(node, count) labels[node] = labels[node] == node ? parts++ : labels[labels[node]]; /* parents come first */
    return parts;
}
