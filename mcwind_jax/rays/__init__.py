"""The formal solution: the spectrum along rays, through source functions that packets measure.

`sites` cuts the gas into volumes, `source_functions` turns their emission into source functions,
`bundles` lays the rays out, `formal` integrates along them, and `batches` makes one estimate.
"""
