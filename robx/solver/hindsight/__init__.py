"""The hindsight value ϑ(u, p) of each model, and the search for the rival decision that is regretted most."""
