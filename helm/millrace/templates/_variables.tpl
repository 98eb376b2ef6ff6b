{{/*
Variables travel between helpers as JSON: a map from each name to what a container's `env` entry holds beside it.
*/}}

{{/* (variables, ...): later ones replace earlier ones whole. */}}
{{- define "millrace.overlay" -}}
{{- $all := dict -}}
{{- range . }}{{ range $name, $source := fromJson . }}{{ $_ := set $all $name $source }}{{ end }}{{ end -}}
{{- toJson $all -}}
{{- end -}}

{{/* Of anything with `env` or `secretEnv`. Kubernetes would expand $(NAME) in a value, and make $ of $$. */}}
{{- define "millrace.variables" -}}
{{- $all := dict -}}
{{- range $name, $value := .env -}}
  {{- if not (kindIs "invalid" $value) -}}
    {{- $text := ternary (toString $value) (toJson $value) (kindIs "string" $value) -}}
    {{- $_ := set $all $name (dict "value" (replace "$" "$$" $text)) -}}
  {{- end -}}
{{- end -}}
{{- range $name, $from := .secretEnv -}}
  {{- if $from -}}
    {{- $reference := merge (dict "name" $from.secret) (omit $from "secret") -}}
    {{- $_ := set $all $name (dict "valueFrom" (dict "secretKeyRef" $reference)) -}}
  {{- end -}}
{{- end -}}
{{- toJson $all -}}
{{- end -}}

{{/* (root, names): of those among kafka, registry and redis. */}}
{{- define "millrace.serverVariables" -}}
{{- $root := first . -}}
{{- $layers := list -}}
{{- range $server := last . -}}
  {{- $name := get (dict "kafka" "KAFKA_BROKERS" "registry" "SCHEMA_REGISTRY_URL" "redis" "REDIS_URL") $server -}}
  {{- $given := get $root.Values $server -}}
  {{- $address := or $given.brokers $given.url -}}
  {{- if $root.Values.trial.enabled -}}
    {{- $scheme := get (dict "registry" "http://" "redis" "redis://") $server -}}
    {{- $address = print $scheme (include "millrace.trialAddress" (list $root (replace "redis" "valkey" $server))) -}}
    {{- $given = dict -}}
  {{- end -}}
  {{- if $address }}{{ $layers = append $layers (include "millrace.variables" (dict "env" (dict $name $address))) }}{{ end -}}
  {{- $layers = append $layers (include "millrace.variables" $given) -}}
{{- end -}}
{{- include "millrace.overlay" $layers -}}
{{- end -}}

{{/* (root, app) */}}
{{- define "millrace.appVariables" -}}
{{- $root := first . -}}
{{- $app := last . -}}
{{- $apps := include "millrace.apps" $root | fromJson -}}
{{- $env := dict "PORT" $app.port "SHUTDOWN_WAIT" (printf "%ds" (int $app.shutdownWaitSeconds)) -}}
{{- range $name, $callee := $app.calls -}}
  {{- if not (dig $callee "http" false $apps) -}}
    {{- fail (printf "apps.%s.calls.%s names %q, but no app of that name has \"http: true\"." $app.name $name $callee) -}}
  {{- end -}}
  {{- $_ := set $env $name (printf "http://%s:%d" (include "millrace.name" (list $root $callee)) (int (get $apps $callee).port)) -}}
{{- end -}}
{{- with include "millrace.consoleUrl" $root }}{{ $_ := set $env "MILLRACE_CONSOLE_URL" . }}{{ end -}}
{{- $all := include "millrace.overlay" (list
  (include "millrace.serverVariables" (list $root $app.uses))
  (include "millrace.variables" (dict "env" $env))
  (include "millrace.variables" $app)) | fromJson -}}
{{- if and $root.Values.trial.enabled $app.hasDatabase -}}
  {{- range $name := keys $all -}}
    {{- if regexMatch "^(CHANNEL_)?DATABASE_(URL|TLS_)" $name }}{{ $_ := unset $all $name }}{{ end -}}
  {{- end -}}
  {{- $server := printf "postgres://millrace:$(TRIAL_PASSWORD)@%s" (include "millrace.trialAddress" (list $root "postgres")) -}}
  {{- $_ := set $all "DATABASE_URL" (dict "value" (printf "%s/%s" $server (include "millrace.trialDatabase" (list $apps $app)))) -}}
  {{- $_ = set $all "TRIAL_PASSWORD" (include "millrace.trialKey" (list $root "postgres-password") | fromJson) -}}
  {{- /* Apps on the Postgres channel meet in one database. */ -}}
  {{- if hasKey $app.secretEnv "CHANNEL_DATABASE_URL" -}}
    {{- $_ = set $all "CHANNEL_DATABASE_URL" (dict "value" (printf "%s/millrace" $server)) -}}
  {{- end -}}
{{- end -}}
{{- toJson $all -}}
{{- end -}}

{{/* (apps, app): Deployments that run workers of one file are one service, and so share the first one's database. */}}
{{- define "millrace.trialDatabase" -}}
{{- $app := last . -}}
{{- $names := list $app.name -}}
{{- range first . -}}
  {{- if and .file (eq .file $app.file) (eq .image.repository $app.image.repository) }}{{ $names = append $names .name }}{{ end -}}
{{- end -}}
{{- sortAlpha $names | first -}}
{{- end -}}

{{/* (root, key) */}}
{{- define "millrace.trialKey" -}}
{{- toJson (dict "valueFrom" (dict "secretKeyRef" (dict "name" (include "millrace.trialSecret" (first .)) "key" (last .)))) -}}
{{- end -}}

{{- define "millrace.consoleUrl" -}}
{{- with .Values.console -}}
{{- if and .enabled .ingress.host }}http{{ if .ingress.tlsSecret }}s{{ end }}://{{ .ingress.host }}{{ end -}}
{{- end -}}
{{- end -}}

{{/* A container's `env`. Those from Secrets come first, as $(NAME) sees only what stands before it. */}}
{{- define "millrace.env" -}}
{{- $secret := list -}}
{{- $plain := list -}}
{{- range $name, $source := fromJson . -}}
  {{- $entry := merge (dict "name" $name) $source -}}
  {{- if $source.valueFrom }}{{ $secret = append $secret $entry }}{{ else }}{{ $plain = append $plain $entry }}{{ end -}}
{{- end -}}
{{- concat $secret $plain | default list | toYaml -}}
{{- end -}}

{{/*
(root, variables): changes with the values that come from Secrets, so that an upgrade restarts their pods. The Secret's
uid keeps a reader of the pod from trying passwords against it. A trial's own Secret is not there at the install.
*/}}
{{- define "millrace.secretsChecksum" -}}
{{- $root := first . -}}
{{- $parts := list -}}
{{- range fromJson (last .) -}}
  {{- with .valueFrom -}}
    {{- if ne .secretKeyRef.name (include "millrace.name" (list $root "trial")) -}}
      {{- $secret := lookup "v1" "Secret" $root.Release.Namespace .secretKeyRef.name -}}
      {{- with dig "data" .secretKeyRef.key "" $secret }}{{ $parts = concat $parts (list $secret.metadata.uid .) }}{{ end -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- toJson $parts | sha256sum -}}
{{- end -}}
