"""What browsing needs at once and the graph cannot give at once: counts, orders, the hierarchy, words."""
