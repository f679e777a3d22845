/* The least that a test of 1,000 x 5 with 999 resamples can cost: its Gaussian pair sums in single
   precision, as inner products, with no draws, estimates or memory traffic. It prints the seconds. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>

#define ROWS 1000
#define COLUMNS 5

static float columns[COLUMNS][ROWS], halves[ROWS];

static inline float two_to(float power) {
    power = fmaxf(power, -120);
    float whole = floorf(power), r = power - whole;
    union { float number; int32_t bits; } value = {
        1 + r * (0.69315308f + r * (0.24015361f + r * (0.05582632f + r * (0.00898934f + r * 0.00187758f))))
    };
    value.bits += (int32_t)whole * (1 << 23);
    return value.number;
}

static float row_sum(int row) {
    float sum = 0;
    for (int other = 0; other < ((row + 7) & ~7); other++) {
        float power = -halves[row] - halves[other];
        for (int k = 0; k < COLUMNS; k++) power += columns[k][row] * columns[k][other];
        sum += two_to(power);
    }
    return sum;
}

int main(void) {
    for (int row = 0; row < ROWS; row++)
        for (int k = 0; k < COLUMNS; k++) {
            columns[k][row] = (row * (7 + 6 * k) % 101) / 33.0f - 1.5f;
            halves[row] += columns[k][row] * columns[k][row] / 2;
        }
    double total = 0;
    clock_t start = clock();
    for (int resample = 0; resample < 999; resample++) {
        halves[0] += 1e-6f; /* so that the compiler cannot reuse a sum */
        for (int row = 1; row < ROWS; row++) total += row_sum(row);
    }
    printf("%f %g\n", (double)(clock() - start) / CLOCKS_PER_SEC, total);
}
