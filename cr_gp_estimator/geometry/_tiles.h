/* The dense loops of `_algebra.c`, which includes this once for each width of vector.
 *
 * It is given LANES (doubles in a vector), ROWS (of a tile, a multiple of LANES) and TARGET. A tile is up to
 * three vectors wide and stays in registers. Every product has the form A^T B, so both are read along rows.
 */
#define NAMED(name) JOIN(name, LANES)
#define INLINE TARGET static inline __attribute__((always_inline))
#define EACH(i, count) _Pragma("GCC unroll 8") for (int i = 0; i < (count); i++)
#define Vector NAMED(Vector)
#define AT(pointer) (*(Vector *)(pointer))
/* Calls a function with a constant width, so that the compiler can unroll it. */
#define BY_WIDTH(left, function, ...)                              \
    if ((left) >= 3 * LANES) NAMED(function)(3, __VA_ARGS__);      \
    else if ((left) >= 2 * LANES) NAMED(function)(2, __VA_ARGS__); \
    else NAMED(function)(1, __VA_ARGS__)

typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* tile -= a^T b, over `count` rows of both. */
INLINE void NAMED(subtract)(int width, Vector tile[ROWS][3], const double *a, const double *b, int count, size_t stride) {
    for (int k = 0; k < count; k++, a += stride, b += stride) {
        Vector row[3];
        EACH(j, width) row[j] = AT(b + j * LANES);
        EACH(i, ROWS) EACH(j, width) tile[i][j] -= a[i] * row[j];
    }
}

/* out = -a^T b */
INLINE void NAMED(product_tile)(int width, const double *a, const double *b, int count, size_t stride, double *out) {
    Vector tile[ROWS][3];
    EACH(i, ROWS) EACH(j, width) tile[i][j] = (Vector){0};
    NAMED(subtract)(width, tile, a, b, count, stride);
    EACH(i, ROWS) EACH(j, width) AT(out + i * stride + j * LANES) = tile[i][j];
}

/* One tile of U^-T b, in place: the rows from `top`, of columns that are zero above `first`. */
INLINE void NAMED(solve_tile)(int width, const Work *w, double *b, int first, int top) {
    const size_t stride = w->stride;
    const double *corner = w->u + top * stride + top;
    double *out = b + top * stride;
    Vector tile[ROWS][3];
    EACH(i, ROWS) EACH(j, width) tile[i][j] = AT(out + i * stride + j * LANES);
    NAMED(subtract)(width, tile, w->u + first * stride + top, b + first * stride, top - first, stride);
    EACH(i, ROWS) {
        EACH(k, i) EACH(j, width) tile[i][j] -= corner[k * stride + i] * tile[k][j];
        EACH(j, width) AT(out + i * stride + j * LANES) = tile[i][j] *= w->reciprocals[top + i];
    }
}

/* Overwrites the upper triangle of `u` with its Cholesky factor. Returns 0 unless it is positive definite. */
TARGET static int NAMED(factorize)(const Work *w) {
    const size_t stride = w->stride;
    for (int top = 0; top < w->padded; top += ROWS) {
        double *corner = w->u + top * stride + top, block[ROWS][ROWS];
        Vector tile[ROWS][3];
        EACH(i, ROWS) EACH(j, ROWS / LANES) tile[i][j] = AT(corner + i * stride + j * LANES);
        NAMED(subtract)(ROWS / LANES, tile, w->u + top, w->u + top, top, stride);
        EACH(i, ROWS) {
            EACH(j, ROWS / LANES) AT(block[i] + j * LANES) = tile[i][j];
            if (!(block[i][i] > 0)) return 0;
            const double reciprocal = w->reciprocals[top + i] = 1 / sqrt(block[i][i]);
            EACH(j, ROWS / LANES) AT(corner + i * stride + j * LANES) = tile[i][j] *= reciprocal;
            EACH(k, ROWS) if (k > i) EACH(j, ROWS / LANES) tile[k][j] -= block[i][k] * reciprocal * tile[i][j];
        }
        for (int left = top + ROWS; left < w->padded; left += 3 * LANES) {
            BY_WIDTH(w->padded - left, solve_tile, w, w->u + left, 0, top);
        }
    }
    return 1;
}

/* b = U^-T b */
TARGET static void NAMED(substitute)(const Work *w) {
    for (int left = 0; left < w->padded; left += 3 * LANES) {
        const int first = first_row(w, left, 3 * LANES) / ROWS * ROWS;
        for (int top = first; top < w->padded; top += ROWS) {
            BY_WIDTH(w->padded - left, solve_tile, w, w->b + left, first, top);
        }
    }
}

/* The upper triangle of `sign * b^T b`. */
TARGET static void NAMED(square)(const Work *w, double sign, double *out) {
    const size_t stride = w->stride, size = w->size;
    for (int top = 0; top < w->size; top += ROWS) {
        const int own = first_row(w, top, ROWS);
        for (int left = top; left < w->padded; left += 3 * LANES) {
            const int other = first_row(w, left, 3 * LANES), first = own > other ? own : other;
            const double *b = w->b + first * stride;
            BY_WIDTH(w->padded - left, product_tile, b + top, b + left, w->size - first, stride, w->panel + left);
        }
        for (size_t i = top; i < (size_t)top + ROWS && i < size; i++) {
            const double *restrict row = w->panel + (i - top) * stride;
            for (size_t j = i; j < size; j++) out[i * size + j] = -sign * row[j];
        }
    }
}

/* out = -a^T b, for one of the four products of `earlier_covariance`. Each skips what is zero or not needed. */
TARGET static void NAMED(multiply)(const Work *w, Product kind, const double *a, const double *b, double *out) {
    const size_t stride = w->stride;
    for (int left = 0; left < w->padded; left += 3 * LANES) {
        const int right = left + 3 * LANES < w->padded ? left + 3 * LANES : w->padded;
        const int highest = kind == TIMES_LOWER ? left / ROWS * ROWS : 0;
        const int lowest = kind == TIMES_LOWER ? w->padded : kind == TIMES_BANDED ? w->ends[right - 1] : right;
        for (int top = highest; top < lowest; top += ROWS) {
            const int first = kind == TIMES_LOWER || kind == UPPER_OF_LOWER ? left : 0;
            const int last = kind == TIMES_BANDED ? lowest : kind == UPPER_OF_BANDED ? w->ends[top + ROWS - 1] : w->size;
            BY_WIDTH(right - left, product_tile, a + first * stride + top, b + first * stride + left, last - first,
                     stride, out + top * stride + left);
        }
    }
}

/* out += scale * in, for the sparse loops. */
TARGET static inline void NAMED(add_scaled)(double *restrict out, double scale, const double *restrict in, int count) {
    int j = 0;
    for (; j + LANES <= count; j += LANES) AT(out + j) += scale * AT(in + j);
    EACH(lane, LANES - 1) if (j + lane < count) out[j + lane] += scale * in[j + lane];
}

/* x = U^-T x, and y = -U^-1 x of that. */
TARGET static void NAMED(solve_vector)(const Work *w, double *x, double *y) {
    for (int i = 0; i < w->size; i++) {
        x[i] *= w->reciprocals[i];
        NAMED(add_scaled)(x + i + 1, -x[i], w->u + i * w->stride + i + 1, w->size - i - 1);
    }
    for (int i = w->size - 1; i >= 0; i--) {
        const double *row = w->u + i * w->stride;
        Vector sums = {0};
        double sum = x[i];
        int j = w->size;
        for (; j - LANES > i + LANES; j -= LANES) sums += AT(row + j - LANES) * AT(y + j - LANES);
        EACH(lane, LANES) sum += sums[lane];
        while (--j > i) sum += row[j] * y[j];
        y[i] = -sum * w->reciprocals[i];
    }
}

/* out -= b^T x */
TARGET static void NAMED(carry)(const Work *w, const double *x, double *out) {
    for (int k = 0; k < w->size; k++) NAMED(add_scaled)(out, -x[k], w->b + k * w->stride, w->size);
}

/* Adds the upper triangle of `rows^T information rows` to its places. See `Assembly.targets`.
 *
 * The information is `weights` on the diagonal if `information` is NULL. Most of both matrices is zeros, but
 * multiplying by them is quicker than branching. The scratch's padding is computed with, and never used.
 */
TARGET static void NAMED(add_gram)(const Gram *g, double *restrict values) {
    const int width = g->width, padded = round_up(width), depth = g->depth;
    const size_t stride = g->stride, block = round_up(depth) * stride;
    double *panel = g->scratch, *rows = panel + PAD * stride, *negated = rows + block, *information = negated + block;
    for (int d = 0; d < depth; d++) {
        const double *row = g->rows + (size_t)d * width;
        memcpy(rows + d * stride, row, width * sizeof *rows);
        if (g->information) memcpy(information + d * stride, g->information + d * depth, depth * sizeof *rows);
        else for (int j = 0; j < width; j++) negated[d * stride + j] = -g->weights[d / g->axes] * row[j];
    }
    for (int top = 0; g->information && top < depth; top += ROWS)
        for (int left = 0; left < padded; left += 3 * LANES) {
            BY_WIDTH(padded - left, product_tile, information + top, rows + left, depth, stride, negated + top * stride + left);
        }
    const int32_t *target = g->targets;
    const uint32_t places = g->places;
    for (int top = 0; top < width; top += ROWS) {
        for (int left = top; left < padded; left += 3 * LANES) {
            BY_WIDTH(padded - left, product_tile, rows + top, negated + left, depth, stride, panel + left);
        }
        for (int i = top; i < top + ROWS && i < width; target += width - i++) {
            const double *line = panel + (i - top) * stride;
            for (int j = i; j < width; j++) {
                const uint32_t place = target[j - i];
                if (__builtin_expect(place < places, 1)) values[place] += line[j];
                else if (~place < places) values[~place] += 2 * line[j];
            }
        }
    }
}

/* out += C in, or C^T in, where both have `count` columns and C is the block that joins two slices. */
TARGET static void NAMED(couple)(const Entries *c, int size, int back, const double *in, double *out, int count) {
    for (Py_ssize_t at = 0; at < c->count; at++) {
        const size_t earlier = c->places[2 * at], later = (size_t)c->places[2 * at + 1] - size;
        if (earlier >= (size_t)size || later >= (size_t)size) continue;
        const size_t to = back ? earlier : later, from = back ? later : earlier;
        if (count == 1) out[to] += c->values[at] * in[from];
        else if (c->values[at] != 0) NAMED(add_scaled)(out + to * count, c->values[at], in + from * count, count);
    }
}

static const Loops NAMED(loops) = {
    LANES,        NAMED(factorize), NAMED(substitute), NAMED(square), NAMED(solve_vector),
    NAMED(carry), NAMED(add_gram),  NAMED(couple),     NAMED(multiply),
};

#undef LANES
#undef ROWS
#undef TARGET
