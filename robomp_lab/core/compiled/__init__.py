"""The compiled path."""


def supports(request):
    """Say whether a kernel covers the request."""
    return False
