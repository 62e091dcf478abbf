"""The results of the paper's two-year simulations.

They are from Tables 3 and 4 of Bouscary, Danaf and Amin, "Integrated Bundling and Pricing of Unique
Items": dollars a loaded mile, empty miles a load, and the share of unmet deadlines.
"""

METRICS = ("cost_per_mile", "empty_miles", "unmet_share")

PUBLISHED = {
    "mnl": {
        "none": (2.8181, 33.1618, 0.0581),
        "empty-miles-linear": (3.0151, 28.7050, 0.1082),
        "empty-miles-custom": (2.8668, 28.9775, 0.0366),
        "greedy-linear": (2.7018, 25.8897, 0.0424),
        "greedy-custom": (2.6860, 26.1519, 0.0249),
        "personalized-linear": (2.6904, 23.6795, 0.0475),
        "personalized-custom": (2.6485, 24.6380, 0.0227),
    },
    "sequential": {
        "none": (2.7284, 31.6096, 0.0519),
        "empty-miles-linear": (2.9693, 28.2238, 0.0961),
        "empty-miles-custom": (2.8284, 27.9261, 0.0332),
        "greedy-linear": (2.6847, 28.8958, 0.0439),
        "greedy-custom": (2.6795, 29.1673, 0.0297),
        "personalized-linear": (2.6497, 23.2409, 0.0483),
        "personalized-custom": (2.6042, 24.4197, 0.0221),
    },
}
