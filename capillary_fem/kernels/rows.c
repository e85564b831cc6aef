/* Chosen rows of long arrays. NumPy's indexing is slow where a row is short. */

void clear_rows(double *array, Index width, const Index *rows, Index count) {
    for (Index k = 0, run; k < count; k += run) {
        for (run = 1; k + run < count && rows[k + run] == rows[k] + run;) run++;
        memset(array + width * rows[k], 0, width * run * sizeof(double));
    }
}

/* Rows are vectors. */
void copy_rows(const double *source, double *target, const Index *rows, Index count) {
    EACH(k, count) EACH(d, D) target[D * rows[k] + d] = source[D * rows[k] + d];
}
