"""Optional packages, which load on first use."""


def require(package: str, purpose: str, extra: str) -> None:
    """Import an optional package, or say how to get it."""
    try:
        __import__(package)
    except ImportError:
        raise ImportError(
            f'{purpose} needs {package}. Run "pip install {package}", or install this package '
            f'with its "{extra}" extra.'
        ) from None
