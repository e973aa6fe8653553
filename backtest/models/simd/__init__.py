"""The tuned path: a variance recursion, written once in plain Python, run on many windows at once.

`codegen` turns arithmetic into vector instructions, `autodiff` carries derivatives through it, and
`machine` compiles the result and keeps it. `likelihood` uses them to compile a recursion, `newton`
feeds windows to that, and `fitting` is what a filter calls.
"""
