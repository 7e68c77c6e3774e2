(* The norm of a pair's matrix A under a covariance Σ. It falls as Σ grows, it bounds A, and for A = vvᵀ it is ‖v‖². *)
From Privmean.paper Require Export lemmas.Mahalanobis.

Section Whitened.
  Variable d : nat.
  Let axes := range d.
  Let cells := list_prod axes axes.

  (* Sums of outer products. Every covariance of COVSAFE is one. *)
  Inductive gram (A : matrix) : Prop :=
  | gram_outer v : (forall a b, In a axes -> In b axes -> A a b = v a * v b) -> gram A
  | gram_combination t P Q :
      0 <= t -> gram P -> gram Q -> (forall a b, In a axes -> In b axes -> A a b = t * P a b + Q a b) -> gram A.

  Lemma gram_zero : gram (fun _ _ => 0).
  Proof. apply (gram_outer _ (fun _ => 0)). intros; ring. Qed.

  Lemma gram_sum {J} (l : list J) weight (A : J -> matrix) :
    (forall j, 0 <= weight j) -> (forall j, gram (A j)) -> gram (fun a b => sum_over l (fun j => weight j * A j a b)).
  Proof.
    intros Hweight HA.
    induction l as [|j l IH]; [apply gram_zero | now apply (gram_combination _ _ _ _ (Hweight j) (HA j) IH)].
  Qed.

  Lemma gram_plus_diagonal v diagonal :
    (forall a, 0 <= diagonal a) -> gram (fun a b => v a * v b + indicator (a =? b) * diagonal a).
  Proof.
    intros Hdiagonal. set (axis e a := indicator (e =? a)).
    apply (gram_combination _ 1 (fun a b => v a * v b)
      (fun a b => sum_over axes (fun e => diagonal e * (axis e a * axis e b)))).
    - lra.
    - now apply (gram_outer _ v).
    - apply gram_sum; [assumption|]. intros e.
      now apply (gram_outer _ (axis e)).
    - intros a b Ha _. unfold axis.
      rewrite (sum_single _ _ a (range_distinct d) Ha).
      + rewrite Nat.eqb_refl. simpl. ring.
      + intros e _ ->%Nat.eqb_neq. simpl. ring.
  Qed.

  Lemma gram_semidefinite A : gram A -> semidefinite axes A.
  Proof.
    induction 1 as [A v HA | A t P Q Ht _ [HP HPnonneg] _ [HQ HQnonneg] HA]; split.
    - intros a b Ha Hb. rewrite !HA by assumption. ring.
    - intros u. rewrite (form_outer axes A v u HA). nra.
    - intros a b Ha Hb. now rewrite !HA, (HP a b), (HQ a b).
    - intros u. rewrite (form_linear axes A t P Q u u HA).
      specialize (HPnonneg u). specialize (HQnonneg u). nra.
  Qed.

  Let tensor (u w : vector) (ab : nat * nat) : R := u (fst ab) * w (snd ab).
  Let contract (u : vector) (Y : nat * nat -> R) : vector := fun b => dot axes u (fun a => Y (a, b)).

  Lemma dot_tensor u w Y : dot cells (tensor u w) Y = dot axes w (contract u Y).
  Proof.
    unfold contract, dot, cells. rewrite sum_product, sum_swap.
    apply sum_ext. intros b _.
    rewrite <- sum_scale. apply sum_ext. intros a _. unfold tensor.
    simpl. ring.
  Qed.

  Lemma dot_tensors u w u' w' : dot cells (tensor u w) (tensor u' w') = dot axes u u' * dot axes w w'.
  Proof.
    rewrite dot_tensor, <- dot_scale. apply dot_ext. intros b _.
    rewrite Rmult_comm, <- dot_scale.
    apply dot_ext. intros a _. apply Rmult_comm.
  Qed.

  Lemma times_tensor P Q u ab :
    times cells (kronecker P Q) (tensor u u) ab = tensor (times axes P u) (times axes Q u) ab.
  Proof. apply (dot_tensors (P (fst ab)) (Q (snd ab))). Qed.

  Lemma kronecker_of_outer P Q v Y : (forall a b, In a axes -> In b axes -> P a b = v a * v b) ->
    form cells (kronecker P Q) Y Y = form axes Q (contract v Y) (contract v Y).
  Proof.
    intros HP. unfold form.
    rewrite (dot_comm axes), <- dot_tensor, (dot_comm _ _ Y).
    apply dot_ext.
    intros [a b] [Ha _]%in_prod_iff. unfold tensor, times. simpl.
    rewrite <- dot_tensor, !(dot_comm _ _ Y), <- dot_scale.
    apply dot_ext. intros [c e] [Hc _]%in_prod_iff.
    unfold kronecker, tensor. simpl. rewrite HP by assumption. ring.
  Qed.

  Lemma kronecker_linear A t P P' Q Y : (forall a b, In a axes -> In b axes -> A a b = t * P a b + P' a b) ->
    form cells (kronecker A Q) Y Y = t * form cells (kronecker P Q) Y Y + form cells (kronecker P' Q) Y Y.
  Proof.
    intros HA. apply form_linear.
    intros [a b] [c e] [Ha _]%in_prod_iff [Hc _]%in_prod_iff.
    unfold kronecker. simpl. rewrite HA by assumption. ring.
  Qed.

  Lemma kronecker_swap P Q Y :
    let Yt ab := Y (snd ab, fst ab) in form cells (kronecker P Q) Y Y = form cells (kronecker Q P) Yt Yt.
  Proof.
    assert (Hswap : forall f, sum_over cells f = sum_over cells (fun ab => f (snd ab, fst ab))).
    { intros f. unfold cells. rewrite !sum_product. apply sum_swap. }
    unfold form, times, dot. rewrite Hswap. apply sum_ext.
    intros ab _. f_equal.
    rewrite Hswap. apply sum_ext. intros ce _. unfold kronecker.
    simpl. ring.
  Qed.

  Lemma kronecker_semidefinite P Q : gram P -> gram Q -> semidefinite cells (kronecker P Q).
  Proof.
    intros HP [HQ HQnonneg]%gram_semidefinite. split.
    - intros [a b] [c e] [Ha Hb]%in_prod_iff [Hc He]%in_prod_iff.
      unfold kronecker. simpl.
      now rewrite (proj1 (gram_semidefinite P HP) a c), (HQ b e).
    - intros Y. induction HP as [A v HA | A t P P' Ht _ IH _ IH' HA].
      + now rewrite (kronecker_of_outer A Q v).
      + rewrite (kronecker_linear A t P P') by assumption. nra.
  Qed.

  Lemma kronecker_below P Q factor Q' :
    gram P -> below axes Q factor Q' -> below cells (kronecker P Q) factor (kronecker P Q').
  Proof.
    intros HP Hbelow Y.
    induction HP as [A v HA | A t P P' Ht _ IH _ IH' HA].
    - now rewrite !(kronecker_of_outer A _ v).
    - rewrite !(kronecker_linear A t P P') by assumption. nra.
  Qed.

  (* Σ ⊗ Σ ⪯ factor·Σ ⊗ Σ' ⪯ factor²·Σ' ⊗ Σ'. *)
  Lemma whitened_norm_monotone Σ Σ' factor A q : gram Σ -> gram Σ' -> 0 <= factor -> 0 <= q ->
    below axes Σ factor Σ' -> Rbar_le (whitened_norm d Σ A) q -> Rbar_le (whitened_norm d Σ' A) (factor * q).
  Proof.
    intros HΣ HΣ' Hfactor Hq Hbelow. unfold whitened_norm.
    rewrite !root_at_most by nra.
    replace (factor * q * (factor * q)) with (factor * factor * (q * q)) by ring.
    apply squared_norm_monotone; try (now apply kronecker_semidefinite) ; try nra.
    intros Y.
    eapply Rle_trans; [now apply (kronecker_below Σ Σ factor Σ')|].
    rewrite Rmult_assoc. apply Rmult_le_compat_l; [assumption|].
    fold axes cells.
    rewrite (kronecker_swap Σ), (kronecker_swap Σ' Σ' Y).
    now apply kronecker_below.
  Qed.

  (* A ⪯ qΣ, by testing A's entries against u ⊗ u. *)
  Lemma whitened_norm_bounds Σ A q : gram Σ -> 0 <= q -> Rbar_le (whitened_norm d Σ A) q -> below axes A q Σ.
  Proof.
    intros HΣ Hq. unfold whitened_norm. fold axes cells.
    rewrite root_at_most, squared_norm_at_most by (auto using kronecker_semidefinite; nra).
    intros Hle u. specialize (Hle (tensor u u)). unfold form in Hle.
    rewrite (dot_ext _ _ _ _ (fun ab _ => times_tensor Σ Σ u ab)), dot_tensors in Hle.
    fold (form axes Σ u u) in Hle.
    replace (dot cells (tensor u u) (entries A)) with (form axes A u u) in Hle.
    - apply Rsqr_incr_0_var; [unfold Rsqr; lra|].
      apply Rmult_le_pos; [assumption | now apply gram_semidefinite].
    - unfold form, times, dot, cells. rewrite sum_product.
      apply sum_ext. intros a _.
      rewrite <- sum_scale. apply sum_ext. intros b _.
      unfold tensor, entries. simpl. ring.
  Qed.

  (* If Σ y = v then (Σ ⊗ Σ)(y ⊗ y) = v ⊗ v. If there is no such y, both norms are infinite. *)
  Lemma whitened_norm_outer Σ A v :
    gram Σ -> (forall a b, A a b = v a * v b) -> whitened_norm d Σ A = squared_norm axes Σ v.
  Proof.
    intros HΣ HA.
    pose proof (gram_semidefinite Σ HΣ) as [Hsymmetric Hnonneg].
    destruct (classic (exists y, solves axes Σ y v)) as [[y Hy] | Hnone].
    - unfold whitened_norm. fold axes cells.
      rewrite (squared_norm_solved axes Σ y), (squared_norm_solved cells _ (tensor y y)); try assumption.
      + rewrite (dot_ext _ _ _ (tensor v v)), dot_tensors by (intros; apply HA).
        simpl.
        rewrite sqrt_square; [reflexivity | now rewrite (dot_solved axes Σ y)].
      + now apply kronecker_semidefinite.
      + intros [a b] [Ha Hb]%in_prod_iff. unfold entries. simpl.
        rewrite HA, <- (Hy a Ha), <- (Hy b Hb).
        apply (times_tensor Σ Σ y (a, b)).
    - rewrite (squared_norm_unsolved axes) by assumption.
      destruct (solvable_or_null axes Σ v Hsymmetric) as [|(u & Huv & Hnull)]; [contradiction|].
      assert (Hunbounded : forall q, 0 <= q -> ~ Rbar_le (whitened_norm d Σ A) q).
      { intros q Hq Hle.
        generalize (whitened_norm_bounds Σ A q HΣ Hq Hle u).
        rewrite Hnull, (form_outer axes A v) by auto. intros ?.
        apply Huv. nra. }
      destruct (whitened_norm d Σ A) as [q| |]; [exfalso | reflexivity | exfalso].
      + apply (Hunbounded (Rabs q)); [apply Rabs_pos | apply Rle_abs].
      + now apply (Hunbounded 0); [lra|].
  Qed.
End Whitened.
