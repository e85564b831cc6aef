/* From the nearest point of the straight contour to the distance from the curved interface. */

/* The distance to the tangent plane stands in for the distance to a point, but may fall short of it by only these
   fractions. At the wall that allows contact angles down to 2°; elsewhere it keeps the distance right around a kink. */
static const double WALL_SHORTFALL = 0.97, INTERIOR_SHORTFALL = 0.05;
/* Radians at which the extended interface's curvature fades: over its length, and over one cell. Fitted: the arcs at
   10° and 170° of the manual's "Extreme angles" need the first, and its flat levels at 20° and 160° the second. */
static const double LARGEST_TURN = 0.3, SMOOTH_TURN = 0.25;
static const double LARGEST_TURN_AT_EDGES = 1.5; /* short of the half turn that would lead back to the drop */
static const double CLEAR_SLOPE = 0.15;          /* keeps the sign beyond an edge clear of a step's error */

enum { SLOPE, SMOOTHNESS, ON_WALL, CURVATURE, PROPERTIES }; /* the columns of `Nearest.properties` */
enum { HIDDEN, GEODESIC, EXTENDED, OVERHANG, NORMAL, COLUMNS = NORMAL + D };

/* The rest of `Nearest`, from its elements and weights. A row of `nodal` holds the properties, then the gradient. */
void describe_feet(const double *points, const Index *elements, const double *nodal, const double *queries,
                   const Index *nearest, const double *weights, Index count, double *offsets, double *normals,
                   double *properties) {
    EACH(q, count) {
        double foot[D] = {0}, row[PROPERTIES + D] = {0};
        EACH(k, D) {
            Index corner = elements[D * nearest[q] + k];
            EACH(d, D) foot[d] += weights[D * q + k] * (points[D * corner + d] - queries[D * q + d]);
            EACH(c, PROPERTIES + D) row[c] += weights[D * q + k] * nodal[(PROPERTIES + D) * corner + c];
        }
        normalise(row + PROPERTIES);
        EACH(d, D) offsets[D * q + d] = -foot[d], normals[D * q + d] = row[PROPERTIES + d];
        EACH(c, PROPERTIES) properties[PROPERTIES * q + c] = row[c];
    }
}

static inline double fourth_power(double x) { return (x * x) * (x * x); }

/* Fill the vertices' rows of the table. `in_fan` says whose foot is on a contact line beside an edge of the wall. */
void measure_distances(const Index *vertices, Index count, const Index *nearest, const double *weights,
                       const double *offsets, const double *normals, const double *properties, const bool *at_contact,
                       const bool *in_fan, const double *bulges, const double *values, const double *sizes,
                       bool is_convex, double *table) {
    EACH(q, count) {
        const double *offset = offsets + D * q, *normal = normals + D * q, *at_foot = properties + PROPERTIES * q;
        double *row = table + COLUMNS * vertices[q];
        double sign = values[vertices[q]] <= 0 ? -1 : 1, smoothness = clip(at_foot[SMOOTHNESS], 0, 1), bulge = 0;
        EACH(k, D) EACH(l, D) bulge += weights[D * q + k] * bulges[D * (D * nearest[q] + k) + l] * weights[D * q + l];
        bulge /= at_foot[SLOPE];

        /* The distance to the tangent plane does not feel that the straight contour's normal is off by O(Δx). */
        double radius = length(offset), height = dot(offset, normal);
        EACH(c, COLUMNS) row[c] = 0;
        if (!at_contact[q]) {
            double shortfall = least(radius - sign * height, INTERIOR_SHORTFALL * smoothness * radius);
            row[GEODESIC] = row[EXTENDED] = sign * (radius - shortfall) + bulge;
            EACH(d, D) row[NORMAL + d] = smoothness * normal[d];
            continue;
        }
        /* Beyond the wall it bends on with its curvature, but that fades to the tangent plane before it could curl back.
           Beyond an edge it is in the container anyway, and only the whole arc is in balance with the pressure. */
        double curvature = at_foot[CURVATURE], turn = in_fan[q] ? LARGEST_TURN_AT_EDGES : LARGEST_TURN, turned[D];
        curvature /= 1 + fourth_power(curvature * radius / turn) + fourth_power(curvature * sizes[vertices[q]] / SMOOTH_TURN);
        double power = height + 0.5 * curvature * radius * radius;
        double bent = 2 * power / (1 + sqrt(most(1 + 2 * curvature * power, 0)));
        double shortfall = least(radius - sign * bent, WALL_SHORTFALL * smoothness * radius);
        row[GEODESIC] = sign * radius + bulge, row[EXTENDED] = sign * (radius - shortfall) + bulge;
        EACH(d, D) turned[d] = normal[d] + curvature * offset[d];
        normalise(turned);
        EACH(d, D) row[NORMAL + d] = smoothness * turned[d];
        if (in_fan[q] && !is_convex) {
            double clear = sign * most(sign * bent, CLEAR_SLOPE * radius);
            row[EXTENDED] = clear + bulge, row[OVERHANG] = bent - clear;
        }
    }
}
