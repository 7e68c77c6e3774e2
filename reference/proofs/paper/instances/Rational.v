(* Mahalanobis norms and comparisons of logarithms, computed exactly for rational inputs. *)
From Coq Require Export QArith Qreals.
From Privmean.paper Require Export lemmas.Mahalanobis.

(* None is +∞. *)
Definition extend (q : option Q) : Rbar := match q with Some q => Finite (Q2R q) | None => p_infty end.
Definition Qless (q q' : option Q) : bool :=
  match q, q' with None, _ => false | Some _, None => true | Some q, Some q' => negb (Qle_bool q' q) end.
Definition Qpositive (q : Q) : bool := Qless (Some 0%Q) (Some q).
Definition Qsum {I} (l : list I) (term : I -> Q) : Q := fold_right (fun i rest => Qred (term i + rest)) 0%Q l.
Definition Qindicator (b : bool) : Q := if b then 1%Q else 0%Q.

Lemma Qless_correct q q' : less (extend q) (extend q') = Qless q q'.
Proof.
  apply eq_iff_eq_true. rewrite less_true.
  destruct q as [q|], q' as [q'|]; simpl; try easy.
  rewrite negb_true_iff, <- not_true_iff_false, Qle_bool_iff.
  split; auto using Qlt_not_le, Rlt_Qlt, Qlt_Rlt, Qnot_le_lt.
Qed.

Lemma Qpositive_correct q : Qpositive q = true -> 0 < Q2R q.
Proof.
  unfold Qpositive. rewrite <- Qless_correct, less_true. simpl.
  now rewrite RMicromega.Q2R_0.
Qed.

Lemma Qsum_correct {I} (l : list I) term : Q2R (Qsum l term) = sum_over l (fun i => Q2R (term i)).
Proof.
  induction l as [|i l IH]; [apply RMicromega.Q2R_0|].
  rewrite sum_cons, <- IH, <- Q2R_plus.
  apply Qeq_eqR, Qred_correct.
Qed.

Lemma Qindicator_correct b : Q2R (Qindicator b) = indicator b.
Proof. destruct b; [apply RMicromega.Q2R_1 | apply RMicromega.Q2R_0]. Qed.

(* Conjugate gradients find y with A y = v, or a null vector that is not orthogonal to v.
   Their answer is checked, so they need no proof. *)
Definition list_dot (u v : list Q) : Q := Qsum (combine u v) (fun uv => fst uv * snd uv)%Q.
Definition list_add (u : list Q) (t : Q) (v : list Q) : list Q :=
  map (fun uv => Qred (fst uv + t * snd uv)) (combine u v).
Fixpoint conjugate_gradients (steps : nat) (A : list (list Q)) (y residual direction : list Q) : list Q :=
  match steps with
  | O => y
  | S steps =>
      let error := list_dot residual residual in
      let image := map (list_dot direction) A in
      let curvature := list_dot direction image in
      if Qeq_bool error 0 then y else if Qeq_bool curvature 0 then direction else
      let step := Qred (error / curvature) in
      let next := list_add residual (- step) image in
      conjugate_gradients steps A (list_add y step direction) next
      (list_add next (list_dot next next / error) direction)
  end.

Section Norm.
  Context {I : Type} (axes : list I) (position : I -> nat) (A : I -> I -> Q) (v : I -> Q).

  Let Qdot (u w : I -> Q) := Qsum axes (fun a => u a * w a)%Q.
  Let Qsolves y w := forallb (fun a => Qeq_bool (Qdot (A a) y) (w a)) axes.

  (* None means that the check failed. *)
  Definition Qsquared_norm : option (option Q) :=
    let target := map v axes in
    let found := conjugate_gradients (S (length axes)) (map (fun a => map (A a) axes) axes)
      (map (fun _ => 0%Q) axes) target target in
    let y a := nth (position a) found 0%Q in
    if Qsolves y v then Some (Some (Qdot y v))
    else if Qsolves y (fun _ => 0%Q) && negb (Qeq_bool (Qdot y v) 0) then Some None else None.

  Lemma Qsquared_norm_correct realA real_v q :
    (forall a b, realA a b = Q2R (A a b)) -> (forall a, real_v a = Q2R (v a)) -> symmetric axes realA ->
    Qsquared_norm = Some q -> squared_norm axes realA real_v = extend q.
  Proof.
    intros HA ->%functional_extensionality Hsymmetric.
    unfold Qsquared_norm. cbv zeta.
    set (y := fun a => nth (position a) _ _).
    set (real (u : I -> Q) a := Q2R (u a)). fold (real v).
    assert (Hdot : forall u w, Q2R (Qdot u w) = dot axes (real u) (real w)).
    { intros u w. unfold Qdot. rewrite Qsum_correct. apply sum_ext.
      intros. apply Q2R_mult. }
    assert (Hsolves : forall w, Qsolves y w = true -> solves axes realA (real y) (real w)).
    { intros w Hall a Ha.
      apply (proj1 (forallb_forall _ _) Hall), Qeq_bool_eq, Qeq_eqR in Ha.
      now rewrite (functional_extensionality _ _ (HA a)), <- (Hdot (A a)). }
    destruct (Qsolves y v) eqn:Hsolved; [|destruct (_ && _) eqn:Hnull; [|discriminate]]; intros [= <-]; simpl.
    - rewrite Hdot. apply squared_norm_solved; auto.
    - apply andb_true_iff in Hnull as [Hnull%Hsolves Hnonzero%negb_true_iff%Qeq_bool_neq].
      apply squared_norm_unsolved. intros [solution Hsolution].
      apply Hnonzero, eqR_Qeq.
      rewrite Hdot, (dot_solved _ _ _ _ _ Hsolution), form_comm, <- (dot_solved _ _ _ _ _ Hnull), RMicromega.Q2R_0
        by assumption.
      apply dot_zero. intros. apply RMicromega.Q2R_0.
  Qed.
End Norm.

Lemma root_of_larger q q' : larger (root q) (root q') = root (larger q q').
Proof.
  assert (Hmonotone : forall r s, Rbar_le r s -> Rbar_le (root r) (root s)).
  { intros [r| |] [s| |]; simpl; auto using sqrt_le_1_alt. }
  unfold larger.
  destruct (less (root q) (root q')) eqn:Hroots, (less q q') eqn:Hsquares; try reflexivity.
  - apply less_false, Hmonotone, less_false in Hsquares. congruence.
  - apply Rbar_le_antisym; [now apply Hmonotone, Rbar_lt_le, less_true | now apply less_false].
Qed.

Lemma less_logs q q' : Rbar_le 0 q -> Rbar_le 0 q' -> less (log (root q)) (log (root q')) = less q q'.
Proof.
  intros Hq Hq'. apply eq_iff_eq_true. rewrite !less_true.
  destruct q as [q| |], q' as [q'| |]; simpl in *; try easy; try now destruct (Rlt_dec _ _).
  assert (Hroots : sqrt q < sqrt q' <-> q < q') by (split; auto using sqrt_lt_0_alt, sqrt_lt_1_alt).
  rewrite <- Hroots. pose proof (sqrt_pos q).
  destruct (Rlt_dec 0 (sqrt q)), (Rlt_dec 0 (sqrt q')); simpl; split; auto using ln_lt_inv, ln_increasing; lra.
Qed.

(* log √q + log r = log √(q r²). *)
Definition Qstretch (r : Q) : option Q -> option Q := option_map (fun q => q * (r * r))%Q.

Lemma Qstretch_correct r q : 0 < Q2R r -> Rbar_le 0 (extend q) ->
  Rbar_le 0 (extend (Qstretch r q)) /\
  Rbar_plus (log (root (extend q))) (ln (Q2R r)) = log (root (extend (Qstretch r q))).
Proof.
  destruct q as [q|]; [|easy]. simpl. intros Hr Hq.
  rewrite !Q2R_mult. split; [nra|].
  rewrite sqrt_mult, sqrt_square by nra.
  destruct (Rlt_dec _ _), (Rlt_dec _ _); simpl; try nra; [|reflexivity].
  now rewrite ln_mult.
Qed.
