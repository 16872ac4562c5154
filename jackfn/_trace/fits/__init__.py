"""Fits by a solver: every unit's solution from polynomials about the full sample's.

A solver's **function** is its objective, or its equations. The **equations** of an objective are
its gradient, so every solver looks for a root. A statistic that calls a solver runs in three ways:

1. The **rehearsal** is a real call on all the rows. It notes each function, and the solver's answer.
2. In a pass the function is traced at a few points near that answer. That gives each unit a
   polynomial, and the **move** from the full sample's root to the root of the unit's polynomial.
3. A **polished** call is a real call without one unit, whose solver's answer is made to converge.
   It serves the checks and the deferred units, so that no solver's noise gets into the table.

In all three, a unit's solution is the solver's answer on all the rows plus the unit's move.
A unit whose move is in doubt (`moves`), or whose start is (`starts`), gets a polished call.
"""
