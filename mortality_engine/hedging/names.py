"""The names of the instruments and principles. Kept free of numpy, so that help texts can list them at once."""

INSTRUMENT_TITLES = {
    "longevity_swap": "Longevity swap",
    "survivor_forward": "Survivor forward",
    "q_forward": "q-forward",
    "book_swap": "Swap on the book's annuities",
    "mortality_bond": "Mortality bond",
}
PRINCIPLE_TITLES = {"wang": "Wang's transform", "esscher": "Esscher's transform", "sharpe": "Sharpe rule"}
