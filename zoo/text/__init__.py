"""Languages, normalisation, text order and n-grams."""
