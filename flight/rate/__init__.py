"""From a series of attitudes to rate, filtered attitude and a prediction."""
