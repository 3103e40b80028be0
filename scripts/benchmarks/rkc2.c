/* One stage of RKC2 for slope selection on parss's stencils, in float32. rkc2.py compiles it, with
   the cells of a side as N. A row holds N cells, from column PAD on, between periodic copies. */

#define PAD 16
#define PITCH (N + 2 * PAD)
#define ROW(array, i) ((array) + ((i) + N) % N * PITCH + PAD)
#define INLINE static inline __attribute__((always_inline))

/* Three rows of the Laplacian, and two of each flux. */
static float laplacians[3][PITCH] __attribute__((aligned(64)));
static float fluxes[4][PITCH] __attribute__((aligned(64)));

/* h²Δφ in a row, and the fluxes along the two diagonals at the vertices just above it. */
INLINE void differences(const float *restrict above, const float *restrict here,
                        const float *restrict below, float scale, float *restrict laplacian,
                        float *restrict rising, float *restrict falling) {
    for (int j = 0; j < N; j++) {
        float a = here[j + 1] - above[j], b = here[j] - above[j + 1];
        float weight = (scale * (a * a + b * b) - 1) * scale;
        rising[j] = weight * a, falling[j] = weight * b;
        laplacian[j] = above[j] + below[j] + here[j - 1] + here[j + 1] - 4 * here[j];
    }
    laplacian[-1] = laplacian[N - 1], laplacian[N] = laplacian[0];
    rising[-1] = rising[N - 1], falling[-1] = falling[N - 1];
}

/* With `first`, the rate goes into `first_rate` and the result is an Euler step. */
INLINE void sweep(int first, const float *start, float *first_rate, const float *last,
                  const float *older, float *result, const float *w, float scale, float bending) {
    float *up = laplacians[0] + PAD, *mid = laplacians[1] + PAD, *down = laplacians[2] + PAD;
    float *rose = fluxes[0] + PAD, *fell = fluxes[1] + PAD;
    float *rising = fluxes[2] + PAD, *falling = fluxes[3] + PAD, *spare;
    const float w0 = w[0], w1 = w[1], w2 = w[2], w3 = w[3], w4 = w[4];
    for (int i = -2; i < N; i++) {
        differences(ROW(last, i), ROW(last, i + 1), ROW(last, i + 2), scale, down, rising, falling);
        if (i >= 0) {
            const float *y0 = ROW(start, i), *y1 = ROW(last, i), *y2 = ROW(older, i);
            float *f0 = ROW(first_rate, i), *y = ROW(result, i);
#pragma GCC ivdep
            for (int j = 0; j < N; j++) {
                float rate = rising[j] - rose[j - 1] + falling[j - 1] - fell[j] -
                             bending * (up[j] + down[j] + mid[j - 1] + mid[j + 1] - 4 * mid[j]);
                if (first)
                    f0[j] = rate, y[j] = y0[j] + w3 * rate;
                else
                    y[j] = w0 * y0[j] + w1 * y1[j] + w2 * y2[j] + w3 * rate + w4 * f0[j];
            }
            y[-1] = y[N - 1], y[N] = y[0];
        }
        spare = up, up = mid, mid = down, down = spare;
        spare = rose, rose = rising, rising = spare;
        spare = fell, fell = falling, falling = spare;
    }
}

/* A whole step, with five weights a stage. Stage k is left in `even` or `odd`, as k is. */
void step(int stages, const float *start, float *first_rate, float *even, float *odd,
          const float *weights, float scale, float bending) {
    sweep(1, start, first_rate, start, start, even, weights, scale, bending);
    for (int k = 1; k < stages; k++) {
        float *last = k % 2 ? even : odd, *result = k % 2 ? odd : even;
        sweep(0, start, first_rate, last, k > 1 ? result : start, result, weights + 5 * k, scale,
              bending);
    }
}

/* The largest |∇φ|², which bounds the stiffness of the slope term. */
float steepest(const float *phi, float scale) {
    float largest = 0;
    for (int i = 0; i < N; i++) {
        const float *above = ROW(phi, i), *here = ROW(phi, i + 1);
        for (int j = 0; j < N; j++) {
            float a = here[j + 1] - above[j], b = here[j] - above[j + 1], square = a * a + b * b;
            largest = square > largest ? square : largest;
        }
    }
    return scale * largest;
}
