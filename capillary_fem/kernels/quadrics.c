/* The sums of the least-squares fit of a quadric to the points of a tree around a place. */

#define TERMS (D * (D + 1) / 2) /* slopes, a constant and bends */

typedef struct { const double *place; double limit; Index count, *points; double *squares; } Ball;

/* List the points whose squared distance is within the limit. The tree's facet i is collapsed into the point i. */
static void collect(const Tree *tree, Index level, Index number, Ball *ball) {
    if (level == 0) {
        for (Index k = WIDE * number; k < WIDE * (number + 1) && k < tree->count; k++) {
            double offset[D];
            subtract(tree->points + D * (ball->points[ball->count] = tree->items[k].facet), ball->place, offset);
            ball->squares[ball->count] = dot(offset, offset);
            ball->count += dot(offset, offset) <= ball->limit;
        }
        return;
    }
    const Node *node = node_at(tree, level, number);
    Floats gaps;
    gaps_to_discs(node, ball->place, &gaps);
    EACH(lane, node->children) if (gaps[lane] < ball->limit) collect(tree, level - 1, WIDE * number + lane, ball);
}

/* The value that would be at `rank` if they were sorted. It reorders them. */
static double ranked(double *values, Index count, Index rank) {
    for (Index start = 0, end = count;;) {
        double pivot = values[(start + end) / 2];
        Index below = start, equal = 0;
        for (Index k = start; k < end; k++) {
            double value = values[k];
            values[k] = values[below], values[below] = value;
            below += value < pivot, equal += value == pivot;
        }
        if (rank < below) end = below;
        else if (rank < below + equal) return pivot;
        else { /* go on with those above the pivot */
            start = below;
            for (Index k = below; k < end; k++) if (values[k] == pivot) values[k] = values[start], values[start++] = pivot;
        }
    }
}

/* The radius that holds `wanted` points. In thin cells those all lie at the wall, so their number is doubled until the
   radius is at least `smallest`. The search begins with the ball's limit. */
static double fit_radius(const Tree *tree, Ball *ball, Index wanted, Index available, double smallest, double *scratch) {
    for (collect(tree, tree->top, 0, ball);; wanted *= 2) {
        wanted = least(wanted, available);
        while (ball->count < wanted && ball->limit < INFINITY)
            ball->count = 0, ball->limit = 2 * ball->limit + DBL_MIN, collect(tree, tree->top, 0, ball);
        if (ball->count < wanted) return NAN; /* a point is not finite */
        memcpy(scratch, ball->squares, ball->count * sizeof(double));
        double radius = most(sqrt(ranked(scratch, ball->count, wanted - 1)), DBL_MIN);
        if (radius >= smallest || wanted == available) return radius;
    }
}

/* A frame's first row is the normal, and the others are tangents. The height over them is fitted in units of the radius,
   with terms that hold circles and spheres exactly. Row i of `sums` has term i times each term, and times the height.
   `members` has a place for each point, and `scratch` two. */
void sum_quadrics(const double *points, const Index *facets, Index point_count, double *memory, const double *normals,
                  const double *places, const double *frames, const double *smallest, const Index *available,
                  Index count, Index wanted, Index *members, double *scratch, double *radii, double *sums) {
    Tree tree = {points, facets};
    lay_out(&tree, point_count, memory);
    EACH(q, count) {
        const double *frame = frames + D * D * q;
        double guess = q && radii[q - 1] < 10 * smallest[q] ? 1.1 * radii[q - 1] : smallest[q];
        Ball ball = {.place = places + D * q, .limit = guess * guess, .points = members, .squares = scratch};
        double radius = radii[q] = fit_radius(&tree, &ball, wanted, available[q], smallest[q], scratch + point_count);
        double own[TERMS][4 * (D - 1)] = {{0}}, inverse = 1 / radius; /* rows fill whole vector registers */
        EACH(k, ball.count) {
            /* Weights fade out with distance, and leave out a part of the sheet that faces the other way. */
            double weight = 1 - ball.squares[k] * inverse * inverse, offset[D], x[D];
            if (!(weight > 0)) continue;
            weight *= clip(dot(normals + D * members[k], frame), 0, 1);
            subtract(points + D * members[k], ball.place, offset);
            EACH(d, D) x[d] = dot(offset, frame + D * d) * inverse;
#if D == 2
            double terms[] = {x[1], 1, x[1] * x[1] + x[0] * x[0], x[0]};
#else
            double half = x[0] * x[0] / 2;
            double terms[] = {x[1], x[2], 1, x[1] * x[1] + half, sqrt(2) * x[1] * x[2], x[2] * x[2] + half, x[0], 0};
#endif
#pragma GCC unroll 6
            EACH(i, TERMS) EACH(j, D - 1) *(Doubles *)(own[i] + 4 * j) += weight * terms[i] * *(Doubles *)(terms + 4 * j);
        }
        EACH(i, TERMS) memcpy(sums + (TERMS + 1) * (TERMS * q + i), own[i], (TERMS + 1) * sizeof(double));
    }
}
