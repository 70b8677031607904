"""The child process that OR-Tools runs in: a script that needs nothing from ocpkit."""

import ctypes
import io
import os
import signal
import sys
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Message = dict[str, NDArray[Any]]

_PR_SET_PDEATHSIG = 1


def send(stream: IO[bytes], message: dict[str, Any]) -> None:
    body = io.BytesIO()
    np.savez(body, **message)
    stream.write(body.tell().to_bytes(8))
    stream.write(body.getbuffer())
    stream.flush()


def receive(stream: IO[bytes]) -> Message:
    size = int.from_bytes(stream.read(8))
    body = stream.read(size)
    if not size or len(body) < size:
        raise EOFError
    return dict(np.load(io.BytesIO(body), allow_pickle=False))


def _minimize(request: Message) -> dict[str, Any]:
    from ortools.linear_solver.python import model_builder_helper as ortools
    from scipy.sparse import csr_matrix

    costs, integral = request["costs"], np.flatnonzero(request["integral"]).tolist()
    shape = (len(request["lower"]), len(costs))
    matrix = csr_matrix((request["data"], request["indices"], request["indptr"]), shape=shape)
    model = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(len(costs)), request["ceilings"], costs, request["lower"], request["upper"], matrix
    )
    for variable in integral:
        model.set_var_integrality(variable, True)
    solver = ortools.ModelSolverHelper("scip" if integral else "glop")
    solver.set_time_limit_in_seconds(float(request["seconds"]))
    solver.set_solver_specific_parameters(
        "limits/gap = 0\nnumerics/feastol = 1e-9\nmisc/catchctrlc = FALSE"
        if integral
        else "use_dual_simplex: true"
    )
    solver.solve(model)
    if not solver.has_solution():
        return {"lower": 0.0}
    optimal = solver.status() == ortools.SolveStatus.OPTIMAL
    bound = solver.best_objective_bound() if integral else 0.0
    return {
        "lower": solver.objective_value() if optimal else bound,
        "values": solver.variable_values(),
    }


def _min_cost_flow(request: Message) -> dict[str, Any]:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    solver = SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        request["tails"], request["heads"], request["capacities"], request["costs"]
    )
    solver.set_nodes_supplies(np.arange(len(request["supplies"])), request["supplies"])
    status = solver.solve()
    return {"flows": solver.flows(arcs)} if status == solver.OPTIMAL else {"status": status.name}


def _serve(parent: int) -> None:
    # The parent decides when this process ends, and a killed parent takes it along.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            return
    # Solvers print to standard output, so the replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    import ortools.linear_solver.python.model_builder_helper  # noqa: F401
    import scipy.sparse  # noqa: F401

    send(replies, {"ready": True})
    while True:
        try:
            request = receive(sys.stdin.buffer)
        except EOFError:
            return
        send(replies, (_min_cost_flow if "tails" in request else _minimize)(request))


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
