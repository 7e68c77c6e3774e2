"""Watching the calls that the code under test makes."""


def spy(monkeypatch, module, name):
    """Records the arguments and the result of each call."""
    calls, original = [], getattr(module, name)

    def recording(*arguments):
        calls.append((arguments, original(*arguments)))
        return calls[-1][1]

    monkeypatch.setattr(module, name, recording)
    return calls
