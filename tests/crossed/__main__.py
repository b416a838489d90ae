"""`python -m tests.crossed FIRST END` compares the cases with those seeds, and prints the faults and the counts."""

import sys
from collections import Counter

from tests.crossed.comparing import compare

counts, faults = Counter(), Counter()
for seed in range(*map(int, sys.argv[1:])):
    for comparison in compare(seed):
        counts[comparison.question] += 1
        if comparison.fault:
            faults[comparison.question] += 1
            print(comparison.fault, flush=True)
print(f"{counts.total():,} comparisons: {dict(counts)}\n{faults.total():,} faults: {dict(faults)}")
sys.exit(bool(faults))
