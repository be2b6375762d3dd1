"""Gene sets: does a set that the user names add anything to all the other genes? It is no enrichment test."""
