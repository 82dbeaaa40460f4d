// Starting a trajectory in a thread that has none.

// The ray that finds where a trajectory starts.
DEVICE Ray looking(Ray ray) {
    if (has(REFRACTION | OPAQUE) && SCENE.source.attempts == 0)
        EACH_AXIS(axis) ray.direction[axis] = -ray.direction[axis];
    return ray;
}

// Returns false if the launch has no trajectory left. The compiler joins a warp's additions into
// one.
DEVICE bool refill(Context context, const Launch& launch, Queue* queue, Particle& particle) {
    u32 number = atomicAdd(&queue->taken, 1u);
    if (number >= launch.count) return false;
    particle.stream = launch.first + number, particle.stream_high = launch.stream_high;
    if (COPY_STRIDE != 0) particle.copy = launch.copy;
    particle.ray = {triple(SCENE.source.center), triple(SCENE.source.axis)};
    particle.time = 0.0f;
    particle.reflections = SCENE.source.reflections;
    if (SCENE.source.attempts != 0) {
        particle.ray = relaunch(context, launch, particle.stream, particle.time);
        particle.reflections = 0;
    } else if (has(SPREAD_SOURCE)) {
        particle.ray = emit(context, block(launch.stream_high, particle.stream, 0), particle.rest,
                            particle.time, particle.reflections);
    }
    bool wraps = false;
    if (has(PERIODIC)) particle.ray.position = wrapped(looking(folded(particle.ray)), wraps);
    if (has(LAYERS)) particle.place = locate(context, looking(particle.ray));
    SET_BIRTH_VALUES(particle)
    EACH_DERIVATIVE(i) particle.derivatives[i] = 0.0f;
    particle.fate = LIVE;
    return true;
}
