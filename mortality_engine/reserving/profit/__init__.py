"""How profit emerges year by year, once reserves are held; and the measures of it."""
