"""From predictions to advice. A prediction says something of the future; advice is a decision.

A predicted input is solved offline, and `plans` follows that solution. A value for each request
comes from a Forecaster or a Model, and `acting` applies the problem's rule to it. A Model is only a
description. Its `learner` decides when to fit, `estimators` speaks to the user's library, and
`columns` turns cells of the input into numbers.
"""
