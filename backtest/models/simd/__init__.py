"""The tuned path: a variance recursion, written once in plain Python, run on many windows at once.

`lanes` turns arithmetic into vector instructions and `jets` carries derivatives through it.
`passes` uses both to compile a recursion, `newton` feeds windows to the result, and
`fitting` is what a filter calls.
"""
