"""FlaSR's functions under their own names, with its options as keywords and its keys.

>>> system = generateSRs([0], [1], ["1/2", "1/2"])
>>> system["n ASRs"]
[2, 1]
"""

from flavorsum.flasr.generating import (
    findA2SRMat,
    generateASRs,
    generateSRs,
    labelAmps,
    numAmps,
    numSRs,
    unlabelAmps,
)
from flavorsum.flasr.printing import FlaSRHelp, printAmps, printSRs, printSystem

__all__ = [
    "FlaSRHelp",
    "findA2SRMat",
    "generateASRs",
    "generateSRs",
    "labelAmps",
    "numAmps",
    "numSRs",
    "printAmps",
    "printSRs",
    "printSystem",
    "unlabelAmps",
]
