# flow._target_ names a function v(x, t, **parameters), or a subclass of Flow.
_target_: null
