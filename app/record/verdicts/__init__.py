"""From the outcomes of tests to standings, the run's verdict and the unit's acceptance."""
