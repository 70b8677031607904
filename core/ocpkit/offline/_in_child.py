"""The calls into OR-Tools. They run only in the child process."""

from typing import Any

import numpy as np

Message = dict[str, Any]

PRELOAD = "ortools.linear_solver.python.model_builder_helper"


_SCIP = """
limits/gap = 0
numerics/feastol = 1e-9
presolving/maxrestarts = 0
misc/catchctrlc = FALSE
"""


def minimize(request: Message) -> Message:
    """Reply with a `lower` bound and a solution's `values`, or with nothing if none was found."""
    from ortools.linear_solver.python import model_builder_helper as ortools

    costs, integral = request["costs"], np.flatnonzero(request["integral"]).tolist()
    lower, upper, matrix = request["lower"], request["upper"], request["matrix"]
    model = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(len(costs)), request["ceilings"], costs, lower, upper, matrix
    )
    for variable in integral:
        model.set_var_integrality(variable, True)
    solver = ortools.ModelSolverHelper("scip" if integral else "glop")
    solver.set_time_limit_in_seconds(float(request["seconds"]))
    solver.set_solver_specific_parameters(_SCIP if integral else "use_dual_simplex: true")
    solver.solve(model)
    if not solver.has_solution():
        return {}
    optimal = solver.status() == ortools.SolveStatus.OPTIMAL
    bound = solver.best_objective_bound() if integral else 0.0
    return {
        "lower": solver.objective_value() if optimal else bound,
        "values": solver.variable_values(),
    }


def min_cost_flow(request: Message) -> Message:
    """Reply with the `flows` if they are optimal, or else with the solver's `status`."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    solver = SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        request["tails"], request["heads"], request["capacities"], request["costs"]
    )
    solver.set_nodes_supplies(np.arange(len(request["supplies"])), request["supplies"])
    status = solver.solve()
    return {"flows": solver.flows(arcs)} if status == solver.OPTIMAL else {"status": status.name}
