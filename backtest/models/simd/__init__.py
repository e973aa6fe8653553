"""The tuned path: a variance recursion, written once in plain Python, run on many windows at once.

`codegen` turns arithmetic into vector instructions, and `autodiff` carries derivatives through it.
`likelihood` uses them to compile a recursion, `newton` feeds windows to that, and `fitting` is what
a filter calls.
"""
