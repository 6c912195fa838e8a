/* Matrix products, in tiles of 4 rows by 8 columns that stay in registers. A vector wider than
   the processor's would be kept in memory, so a tile's row is made of the processor's own. */
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#define EACH_PART _Pragma("GCC unroll 4") for (int p = 0; p < 8 / LANES; p++)
#define EACH_ROW _Pragma("GCC unroll 4") for (int r = 0; r < 4; r++)

typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* c = a b, or c += a b when factor number `adjoint` (1 or 2) is an adjoint. `layout` holds the
   rows, columns and depth, then the offset and two strides of each of c, a and b. */
void product(double *c, const double *a, const double *b, const int *layout, int adjoint) {
    long rows = layout[0], columns = layout[1], depth = layout[2];
    long ci = layout[4], cj = layout[5], ai = layout[7], ak = layout[8];
    long bk = layout[10], bj = layout[11];
    c += layout[3], a += layout[6], b += layout[9];
    double copy[8 * depth] __attribute__((aligned(64))), tile[4][8] __attribute__((aligned(64)));
    for (long j = 0; j < columns; j += 8) {
        long width = columns - j < 8 ? columns - j : 8, step = bk;
        const double *panel = b + j;
        if (width < 8 || bj != 1) {
            if (width < 8) memset(copy, 0, sizeof copy);
            for (long l = 0; l < width; l++)
                for (long k = 0; k < depth; k++) copy[8 * k + l] = b[k * bk + (j + l) * bj];
            panel = copy, step = 8;
        }
        for (long i = 0; i < rows; i += 4) {
            long height = rows - i < 4 ? rows - i : 4;
            const double *row[4];
            lanes sum[4][8 / LANES], all = {0};
            EACH_ROW {
                row[r] = a + (i + (r < height ? r : 0)) * ai;
                EACH_PART sum[r][p] = all;
            }
            for (long k = 0; k < depth; k++)
                EACH_ROW EACH_PART sum[r][p] += row[r][k * ak] * ((lanes *)(panel + k * step))[p];
            EACH_ROW EACH_PART all += ((lanes *)tile[r])[p] = sum[r][p];
            double check = 0;
            for (int l = 0; l < LANES; l++) check += all[l];
            if (adjoint && check != check) /* Again, with zero adjoints kept at zero. */
                for (long r = 0; r < height; r++)
                    for (long l = 0; l < width; l++) {
                        tile[r][l] = 0;
                        for (long k = 0; k < depth; k++) {
                            double x = a[(i + r) * ai + k * ak], y = panel[k * step + l];
                            tile[r][l] += adjoint == 1 ? times(x, y) : times(y, x);
                        }
                    }
            for (long r = 0; r < height; r++) {
                double *to = c + (i + r) * ci + j * cj;
                if (width < 8 || cj != 1)
                    for (long l = 0; l < width; l++)
                        to[l * cj] = (adjoint ? to[l * cj] : 0) + tile[r][l];
                else if (adjoint)
                    EACH_PART((lanes *)to)[p] += ((lanes *)tile[r])[p];
                else
                    EACH_PART((lanes *)to)[p] = ((lanes *)tile[r])[p];
            }
        }
    }
}
