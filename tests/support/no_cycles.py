"""A contract for import-linter. Its own find cycles only between layers or whole packages."""

from importlinter import Contract, ContractCheck, output


class NoCycles(Contract):
    """No module imports itself by way of others, even in a function or only for types."""

    def check(self, graph, verbose):
        cycles = {}
        for module in sorted(graph.modules):
            upstream = graph.find_upstream_modules(module)
            for last in sorted(graph.find_modules_that_directly_import(module) & upstream):
                chain = graph.find_shortest_chain(module, last)
                cycles.setdefault(frozenset(chain), [*chain, module])
        return ContractCheck(kept=not cycles, metadata={"cycles": list(cycles.values())})

    def render_broken_contract(self, check):
        for cycle in check.metadata["cycles"]:
            output.print_error(" -> ".join(cycle), bold=False)
