"""The names that a graduation takes. Kept free of numpy, so that help texts can list them at once."""

METHODS = {
    "local": "Local likelihood",
    "pspline": "P-splines",
    "smr": "Scaled reference",
    "brass": "Brass logit relation",
    "relation": "Smooth function of the reference",
    "ratio": "Smooth ratio to the reference",
    "combined": "Smooth function and ratio",
}
RELATIONAL = ("smr", "brass", "relation", "ratio", "combined")
KERNELS = ("tricube", "epanechnikov", "triweight", "biweight", "triangular", "uniform", "gaussian")
TRENDS = ("reference", "fpca", "none")
