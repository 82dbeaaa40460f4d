// A point from which legs may start: a deflection, or a reflection at a matte face.

struct Vertex {
    Segment at;
    bool is_unbroken, is_rebound;
    u32 words[3];
    u32 stream_high;
};

// A leg that is to be followed.
struct Start {
    u32 sensor;
    Triple target;
    f32 worth;
};

DEVICE Vertex vertex_at(const Particle& particle, u32 first, u32 second, u32 third) {
    Vertex vertex = {start_at(particle, {}),
                     particle.is_unbroken,
                     false,
                     {first, second, third},
                     particle.stream_high};
    EACH_DERIVATIVE(i) vertex.at.derivatives.of[i].start = particle.derivatives[i];
    return vertex;
}

// For a trajectory that a matte face has just reflected. `purpose` is that face's.
DEVICE Vertex rebound_at(const Particle& particle, u32 face, u32 purpose) {
    Block words = block(particle.stream_high, particle.stream, particle.block, purpose);
    Vertex vertex =
        vertex_at(particle, words[VERTEX_WORDS], words[VERTEX_WORDS + 1], words[VERTEX_WORDS + 2]);
    Triple either = normal(particle.ray.position, face);
    bool is_inward = dot(either, particle.ray.direction) < 0.0f;
    EACH_AXIS(axis) vertex.at.ray.direction[axis] = is_inward ? -either[axis] : either[axis];
    vertex.is_rebound = true;
    return vertex;
}
