"""Recording a real call of the fast path, and the tools that judge it against the reference."""
