/* Matrix products, in tiles of 4 rows by 8 columns that stay in registers. */

typedef double lanes __attribute__((vector_size(64)));

/* c = a b, or c += a b when factor number `adjoint` (1 or 2) is an adjoint. `layout` holds the
   rows, columns and depth, then the offset and two strides of each of c, a and b. */
void product(double *c, const double *a, const double *b, const int *layout, int adjoint) {
    long rows = layout[0], columns = layout[1], depth = layout[2];
    long ci = layout[4], cj = layout[5], ai = layout[7], ak = layout[8];
    long bk = layout[10], bj = layout[11];
    c += layout[3], a += layout[6], b += layout[9];
    lanes panel[depth];
    for (long j = 0; j < columns; j += 8) {
        long width = columns - j < 8 ? columns - j : 8;
        for (long k = 0; k < depth; k++) {
            if (width == 8 && bj == 1) memcpy(&panel[k], b + k * bk + j, 64);
            else for (long l = 0; l < 8; l++) panel[k][l] = l < width ? b[k * bk + (j + l) * bj] : 0;
        }
        for (long i = 0; i < rows; i += 4) {
            long height = rows - i < 4 ? rows - i : 4;
            const double *a0 = a + i * ai, *a3 = a0 + (height - 1) * ai;
            const double *a1 = height > 1 ? a0 + ai : a0, *a2 = height > 2 ? a1 + ai : a0;
            lanes s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
            for (long k = 0; k < depth; k++) {
                s0 += a0[k * ak] * panel[k], s1 += a1[k * ak] * panel[k];
                s2 += a2[k * ak] * panel[k], s3 += a3[k * ak] * panel[k];
            }
            lanes tile[4] = {s0, s1, s2, s3}, all = s0 + s1 + s2 + s3;
            double check = all[0] + all[1] + all[2] + all[3] + all[4] + all[5] + all[6] + all[7];
            if (adjoint && check != check) /* Again, with zero adjoints kept at zero. */
                for (long r = 0; r < height; r++)
                    for (long l = 0; l < width; l++) {
                        tile[r][l] = 0;
                        for (long k = 0; k < depth; k++) {
                            double x = a0[r * ai + k * ak], y = panel[k][l];
                            tile[r][l] += adjoint == 1 ? times(x, y) : times(y, x);
                        }
                    }
            for (long r = 0; r < height; r++) {
                double *to = c + (i + r) * ci + j * cj;
                if (width == 8 && cj == 1) {
                    lanes old = {0};
                    if (adjoint) memcpy(&old, to, 64);
                    old += tile[r];
                    memcpy(to, &old, 64);
                } else
                    for (long l = 0; l < width; l++)
                        to[l * cj] = (adjoint ? to[l * cj] : 0) + tile[r][l];
            }
        }
    }
}
