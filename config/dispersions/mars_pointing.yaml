# What `opnav campaign mars_pointing` varies. The controller is not told the true inertia.
format_version: 1
dynamics.inertia_kg_m2: {normal: [[900, 800, 600], 30]}
dynamics.rate_deg_s: {normal: [0, 0.02]}
camera.blur_px: {uniform: [0.5, 1.0]}
