"""Units and money at the edge. Everything inside is metric."""
