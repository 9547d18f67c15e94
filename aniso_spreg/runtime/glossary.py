"""Arguments that several public names share. ``help_text`` puts them into docstrings.

Each text keeps the line breaks with which ``help()`` shows it.
"""

WEIGHTS = {
    "w": (
        "Who neighbours whom: a libpysal ``W`` or ``Graph``, a SciPy sparse matrix or an array. It is\n"
        "used as given."
    ),
    "coords": "The locations: a GeoDataFrame, a GeoSeries, or two columns (east, north).",
    "harmonics": "How many harmonics to take, or a list of those wanted, such as ``[2]``.",
    "q": ("The number of sectors, or slices of the compass. They are half-open, and run\ncounter-clockwise."),
    "start": "Where the first sector begins: degrees counter-clockwise from east, or a compass point.",
    "axial": "Make each sector ``180 / q`` degrees wide, and join it to its opposite.",
    "balanced": (
        "Take from each link's value the weighted mean over its unit's links. Weight then only moves\n"
        "between a unit's neighbours, and its total stays as in ``w``. So a fit does not depend on\n"
        "the origin of y, needs no ``row_sums``, and is not misled by a shock common to the map.\n"
        "False follows the papers."
    ),
    "missing": '"raise", or "drop" to leave out units without a location.',
}

MODEL = {
    "y": ("The dependent variable. Labelled data are matched with the ids of ``w``; arrays go by\nposition."),
    "x": "The regressors, or None.",
    "w": (
        "``Components`` such as :func:`fourier_weights` gives, ``NonlinearWeights``, or plain weights\n"
        "(a libpysal ``W`` or ``Graph``, a sparse matrix or an array). They are used as given."
    ),
    "slx_lags": "How many spatial lags of x to add. 1 gives the Durbin model.",
    "slx_vars": 'Which columns to lag: "All", a list of names, or one boolean per column.',
    "slx_directional": "Lag x through each component, and not through W alone.",
    "constant": "Add a constant, unless x has one.",
    "row_sums": (
        "Add each component's row sums to the regressors. The model then no longer depends on the\n"
        "origin of y, such as the unit of a logged price. The default follows the papers."
    ),
    "absorb": (
        "A group label for each row or, in ``from_formula``, the name of a column. Each group gets a\n"
        "fixed effect in place of the constant. The results are those of a dummy for each, at a\n"
        "fraction of the cost; Durbin terms do not lag them. Not for moving-average or conditional\n"
        "errors."
    ),
    "regimes": (
        "A label for each row or, in ``from_formula``, the name of a column. Each regime gets its own\n"
        "coefficients of x, on one map and with one variance. ``chow`` tests whether they differ."
    ),
    "cols2regi": (
        'Which columns go by regime: "all", a list of names, or one boolean per column of x and\n'
        "``yend``. A spatial lag of x follows its column."
    ),
    "constant_regi": '"many" for a constant in each regime, or "one".',
    "theta_by_regime": (
        "Give each regime its own theta too, for the links into its units. Links across a border stay."
    ),
    "name_regimes": "The name of the regimes in the summary. By default it is taken from the data.",
    "robust": (
        '"block" for standard errors that allow for unequal variances and for dependence that the\n'
        "model misses. They come from the spread between compact blocks of units. Impacts and bands\n"
        "follow them, and the summary then gives the block test. None gives the classical ones."
    ),
    "method": (
        '"auto", "dense" or "sparse"; all are exact. spreg\'s "full" and "ord" mean dense, and "lu"\nsparse.'
    ),
    "missing": '"raise", or "drop" to leave out incomplete rows and their links.',
    "information": (
        'How to find the traces behind the standard errors: "exact"; "probes", which keeps standard\n'
        'errors within 0.1%; or "auto", which is exact up to 20,000 rows (2,000 in SARMA and MESS\n'
        "models)."
    ),
    "seed": (
        "The seed of the probes and of the block test: a whole number, a NumPy ``Generator`` or\n"
        "``SeedSequence``."
    ),
    "progress": "Show progress bars.",
    "name_y": "The name of y in the output. By default it is taken from the data.",
    "name_x": "The names of the columns of x. By default they are taken from the data.",
    "name_w": "The name of the weights in the summary.",
    "name_ds": "The name of the data set in the summary.",
}

KEEPS_GAPS = {
    "missing": (
        '"raise"; "unobserved" to fit the observed y with every link kept; or "drop" to leave out\n'
        "incomplete rows and their links, which biases the fit."
    ),
}

ISOTROPY_TEST = {
    "w": WEIGHTS["w"],
    "missing": MODEL["missing"],
    "model": (
        '"lag", "error", "durbin", "durbin_error", "sac", "sarma", "sma", "car", "mess", or "gm" for\n'
        "two-stage least squares, whose classical test is a robust Wald test."
    ),
    "test": (
        '"block" is the one to publish: it keeps its size when the model is not exactly right, and\n'
        'its models are balanced and have block standard errors. The classical forms are "lr" (the\n'
        'papers\' likelihood ratio), "wald", "lm" (score), and "robust" (a score test that allows for\n'
        "heteroskedasticity)."
    ),
    "bootstrap": (
        "The number of replicates under the isotropic fit, for ``sim`` and ``p_sim``. Use it on small\n"
        "samples."
    ),
    "seed": (
        "A whole number, a NumPy ``Generator`` or ``SeedSequence``, or None. With None the replicates\n"
        "differ from run to run, and the block test does not."
    ),
    "n_jobs": "The number of joblib workers. It does not change the result.",
    "resample": (
        '"residual"; "wild", which keeps each unit\'s variance; or "parametric", which draws normal\nerrors.'
    ),
}

AFTER_A_FIT = {
    "level": "The coverage of the interval, such as 0.95.",
    "term": '"lag" or "error", in a model with both.',
}

PANEL = {
    "y": (
        "The dependent variable: a Series indexed by (unit, time), with its rows in any order. Or an\n"
        "array in spreg's layout: long, with every unit of the first period and then the second; or\n"
        "wide, (units, periods)."
    ),
    "x": "The regressors in the same form, or None. The unit effects hold the constant.",
    "w": "``Components``, ``ChangingComponents`` such as :func:`wind_weights` gives, or plain weights.",
    "time_effects": "Add an effect for each period, which takes out shocks common to the map.",
    "correct": "Remove the bias that the effects cause (Lee and Yu 2010; Yu, de Jong and Lee 2008).",
    "robust": (
        'None, or "block" for standard errors that allow for unequal variances and for correlation\n'
        "within blocks."
    ),
    "missing": (
        '"raise"; "unobserved" to fit the observed y with every link kept; or "drop" to fit every\n'
        "(unit, time) that is complete. A unit that is dropped in a period loses its links then, and\n"
        "its neighbours' rows are scaled back to their old sums, which biases the fit."
    ),
    "blocks": (
        'The blocks of ``robust="block"`` and of the block test: "units", which are neighbours over\n'
        'all periods; "periods", which are runs of periods over all units; or "auto", which takes\n'
        "periods if there are fewer than 40 units and at least 24 periods."
    ),
    "information": (
        'How to find the traces behind the standard errors: "exact"; "probes", which estimates them\n'
        'from random vectors; or "auto", which takes probes only for large samples.'
    ),
}

VARIOGRAM = {
    "y": "Values, or a model fitted by this package, spreg or statsmodels, which means its residuals.",
    "coords": (
        "A GeoDataFrame, a GeoSeries or two columns (east, north). A geographic CRS gives geodesic\n"
        "distances in metres and true bearings. Labelled ``y`` and ``coords`` are matched by label."
    ),
    "directions": (
        'Degrees counter-clockwise from east, or compass points such as "NE". None pools all\ndirections.'
    ),
    "tolerance": (
        "The half-width of each direction in degrees, inclusive. By default 90 / the number of\n"
        "directions, or 22.5 for one direction."
    ),
    "bins": "A number of bins of distance, or their edges. Each bin is ``(lower, upper]``.",
    "max_distance": "The end of the last bin. By default a third of the diagonal of the data, as in gstat.",
    "bandwidth": "The furthest that a pair may stray sideways from the line of its direction.",
    "estimator": '"matheron", or "cressie" for the estimator of Cressie and Hawkins, which resists outliers.',
    "binning": (
        '"width" for bins of equal width, or "count" for bins with equal numbers of pairs, counted\n'
        "over all directions, as in Gillen et al. (2001)."
    ),
    "missing": '"raise", or "drop" to leave out rows that lack a value or a location.',
    "model": (
        "With ``r = distance / range``, the curve is ``nugget + partial_sill * f(r)``, where ``f`` is\n"
        '``1.5 r - 0.5 r^3`` up to 1 for "spherical", ``1 - exp(-r)`` for "exponential" and\n'
        '``1 - exp(-r^2)`` for "gaussian". These are gstat\'s forms.'
    ),
    "weights": (
        "How the bins count in the fit of the curve. None for equal weights, as in Gillen et al.\n"
        '(2001); "pairs" (gstat\'s ``fit.method=1``); "cressie" for pairs over the squared fitted\n'
        'value (method 2); or "gstat" for pairs over squared distance (method 7, its default).'
    ),
}
