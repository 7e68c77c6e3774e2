"""The built-in audits: mechanisms, the adjacent inputs that strain them, and planted bugs."""
