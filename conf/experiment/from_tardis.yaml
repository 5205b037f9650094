# @package _global_
# A TARDIS configuration, run as it is: +experiment=from_tardis tardis.config=my_model.yml
tardis:
  _target_: mcwind_jax.from_tardis.settings.Tardis
  config: null
  unsupported: warn
