"""The reasons for which an entry gives no value."""

from enum import Enum


class Cause(Enum):
    """The kind of a reason. Code decides by this, and never by the sentence that goes with it."""

    NOT_LISTED = "not listed"
    UPPER_LIMIT = "an upper limit"
    FORBIDDEN = "forbidden by a selection rule"
    LEFT_OUT = "left out by the user"
    NO_NORMALISATION = "known only relative to a quantity that is not measured"
    NO_NUMBER = "listed without a number and its error"
    RANGE = "a range or a lower limit"
    INCLUSIVE = "inclusive, or a sum whose terms are not named"
    UNKNOWN_PARTICLE = "with a particle that has no multiplet here"
    NOT_FED = "fed by no built-in operator"
    PART = "a part of a decay"
    CUT = "a bin, or measured within a cut"
    MODEL = "derived from a symmetry or a model, and not measured"
    PRODUCT = "a product with a production fraction or another rate"
    MIXTURE = "a mixture of decays"
    UNCLEAR = "of unclear meaning or convention"
    OTHER_QUANTITY = "a related quantity of another kind"
    TWIN = "repeated by an entry that is taken instead"
    CHANGED = "not the entry that it is in the edition that we have checked"
    OTHER = "another reason"
