"""An OpenSim model with every kind of joint law and path point that we take."""


def tag(kind, name="", *children, **properties):
    inside = "".join([*children, *(f"<{key}>{value}</{key}>" for key, value in properties.items())])
    return f'<{kind} name="{name}">{inside}</{kind}>' if name else f"<{kind}>{inside}</{kind}>"


def listed(kind, *members):
    return tag(kind, "", objects="".join(members))


def joint(kind, name, parent, child, coordinates, *more, at="0 0 0", turn="0 0 0", child_turn="0 0 0"):
    frames = [
        tag("PhysicalOffsetFrame", "above", socket_parent=parent, translation=at, orientation=turn),
        tag(
            "PhysicalOffsetFrame",
            "below",
            socket_parent=child,
            translation="0 0.005 0",
            orientation=child_turn,
        ),
    ]
    sockets = {"socket_parent_frame": "above", "socket_child_frame": "below"}
    return tag(kind, name, *more, coordinates="".join(coordinates), frames="".join(frames), **sockets)


def muscle(name, *points, wraps=()):
    path = tag("GeometryPath", "path", listed("PathPointSet", *points), listed("PathWrapSet", *wraps))
    sizes = {"max_isometric_force": 500, "optimal_fiber_length": 0.1, "tendon_slack_length": 0.1}
    return tag("Millard2012EquilibriumMuscle", name, path, **sizes)


def intricate_text():
    scapula, humerus, ulna, hand = (f"/bodyset/{name}" for name in ("scapula", "humerus", "ulna", "hand"))
    flex = "/jointset/elbow/flex"
    roller = tag("WrapCylinder", "roller", radius=0.02, length=0.2, quadrant="-x", translation="0 -0.3 0")
    mass = {"mass": 1.5, "mass_center": "0.01 -0.1 0", "inertia": "0.02 0.01 0.02 0.001 0 0.002"}
    bodies = [
        tag("Body", name, listed("WrapObjectSet", roller * (name == "humerus")), **mass)
        for name in ("scapula", "humerus", "ulna", "hand")
    ]
    zero = tag("Constant", "function", value=0)
    axes = (
        ("rotation1", "lift", "0 0 1", tag("LinearFunction", "function", coefficients="1 0")),
        ("rotation2", "twist", "0 1 0", tag("LinearFunction", "function", coefficients="0.8 0.1")),
        ("rotation3", "", "1 0 0", zero),
        (
            "translation1",
            "lift",
            "1 0 0",
            tag("SimmSpline", "function", x="-1 0 .4 1 2", y="0 .01 .03 .02 .05"),
        ),
        ("translation2", "", "0 1 0", tag("Constant", "function", value=0.01)),
        ("translation3", "", "0 0 1", zero),
    )
    moves = tag(
        "SpatialTransform", "", *(tag("TransformAxis", n, f, coordinates=c, axis=a) for n, c, a, f in axes)
    )
    glide, lift, twist, bend = (
        tag("Coordinate", name, range="-3 3") for name in ("glide", "lift", "twist", "flex")
    )
    wrist = tag("Coordinate", "wrist", default_value=0.4, locked="true", range="-3 3")
    joints = (
        joint("PinJoint", "glide", "/ground", scapula, [glide], at="0 0 0.1", turn="0.2 0 0"),
        joint(
            "CustomJoint",
            "gh",
            scapula,
            humerus,
            [lift, twist],
            moves,
            turn="0 0.3 0",
            child_turn="0.1 0 0.2",
        ),
        joint("PinJoint", "elbow", humerus, ulna, [bend], at="0 -0.3 0"),
        joint("PinJoint", "wrist", ulna, hand, [wrist], at="0 -0.25 0"),
    )
    coupler = tag(
        "CoordinateCouplerConstraint",
        "rhythm",
        coupled_coordinates_function=tag("SimmSpline", x="-1 0 2", y="-0.1 0 0.7"),
        independent_coordinate_names="lift",
        dependent_coordinate_name="glide",
    )
    slides = {f"socket_{axis}_coordinate": flex for axis in "xyz"} | {
        f"{axis}_location": tag("PiecewiseLinearFunction", x="-1 0.5 3", y=values)
        for axis, values in zip("xyz", (".01 .01 .03", "-.05 -.05 -.04", "0 0 .01"), strict=True)
    }
    passing = {"location": "0.06 -0.28 0", "range": "-1 0.7", "socket_coordinate": flex}
    flexor = muscle(
        "flexor",
        tag("PathPoint", "origin", socket_parent_frame=scapula, location="0.03 0 0"),
        tag("ConditionalPathPoint", "passing", socket_parent_frame=humerus, **passing),
        tag("MovingPathPoint", "sliding", socket_parent_frame=ulna, **slides),
    )
    extensor = muscle(
        "extensor",
        tag("PathPoint", "origin", socket_parent_frame=humerus, location="-0.025 -0.1 0"),
        tag("PathPoint", "end", socket_parent_frame=ulna, location="-0.022 -0.04 0.01"),
        wraps=[tag("PathWrap", "wrap", wrap_object="roller", range="-1 -1")],
    )
    sets = (
        listed("BodySet", *bodies),
        listed("JointSet", *joints),
        listed("ConstraintSet", coupler),
        listed("ForceSet", flexor, extensor),
        listed("MarkerSet", tag("Marker", "tip", socket_parent_frame=hand, location="0.01 -0.1 0.02")),
    )
    return f'<OpenSimDocument Version="40000">{tag("Model", "intricate", *sets)}</OpenSimDocument>'
