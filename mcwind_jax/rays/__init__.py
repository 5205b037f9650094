"""The formal solution: the spectrum along rays, through source functions that packets measure.

`sites` cuts the gas into volumes, whose emission `source_functions` turns into source functions.
`formal` integrates along the rays that `bundles` lays out for `views`. Start at `batches`.
"""
