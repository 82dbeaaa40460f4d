// Reflection and refraction of unpolarised light.

struct Outcome {
    Triple direction;
    bool reflects, is_total;
    f32 chance;
};

DEVICE Outcome reflect_or_refract(Triple direction, Triple normal, f32 ratio, f32 uniform) {
    f32 along = dot(direction, normal), incident = fabsf(along);
    Triple tangent = across(direction, normal, along);
    f32 refracted_squared = fmaf(-(ratio * ratio), fmaf(-incident, incident, 1.0f), 1.0f);
    f32 refracted = sqrtf(fmaxf(refracted_squared, MIN_POSITIVE));

    f32 s = fmaf(ratio, incident, -refracted) / fmaf(ratio, incident, refracted);
    f32 p = fmaf(ratio, refracted, -incident) / fmaf(ratio, refracted, incident);
    f32 reflectance = fmaf(s, s, p * p) * 0.5f;
    bool is_total = refracted_squared <= 0.0f, reflects = is_total || uniform <= reflectance;

    f32 normal_part = reflects ? -along : along < 0.0f ? -refracted : refracted;
    EACH_AXIS(axis) tangent[axis] *= reflects ? 1.0f : ratio;
    return {advance(tangent, normal_part, normal), reflects, is_total,
            is_total   ? 1.0f
            : reflects ? reflectance
                       : 1.0f - reflectance};
}
