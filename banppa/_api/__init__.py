"""The public classes and functions, as thin faces over the layers below."""
