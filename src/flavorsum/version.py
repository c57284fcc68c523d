__version__ = "0.6.0"
MADE_WITH = f"Made with flavorsum {__version__}."

RESULT_FORMAT = "flavorsum-result"
RESULT_VERSION = 1
SURVEY_FORMAT = "flavorsum-survey"
SURVEY_VERSION = 1
FIT_FORMAT = "flavorsum-fit"
FIT_VERSION = 1
AMPLITUDE_FIT_FORMAT = "flavorsum-amplitude-fit"
AMPLITUDE_FIT_VERSION = 1
MODEL_VERSION = 1
PREDICTION_FORMAT = "flavorsum-prediction"
PREDICTION_VERSION = 1
